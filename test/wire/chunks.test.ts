import assert from 'node:assert/strict';
import fc from 'fast-check';
import type { PeerOptions } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { test } from 'vitest';
import { answer, call, framed } from '../support/peers.js';
import { chunkSizes, cut, feed, holds, jsonValues, prefixed } from './feed.js';

type Write = (message: unknown) => string | Uint8Array;

const [plain, records] = [msgpack(), msgpack({ records: true })];
const typed = (body: any) =>
  Buffer.concat([Buffer.from(`Content-Length: ${body.length}\r\nContent-Type: application/msgpack\r\n\r\n`), body]);

const wires: [string, PeerOptions, Write][] = [
  ['content-length', { framing: 'content-length' }, framed],
  ['content-length, incrementally', { framing: 'content-length', incrementalAbove: 0 }, framed],
  ['content-length, MessagePack', { framing: 'content-length', codec: plain }, (m) => typed(plain.encode(m))],
  ['content-length, records', { framing: 'content-length', codec: records }, (m) => typed(records.encode(m))],
  ['newline', { framing: 'newline' }, (m) => `${JSON.stringify(m)}\n`],
  ['length-prefix', { framing: 'length-prefix' }, (m) => prefixed(JSON.stringify(m))],
  [
    'length-prefix, incrementally',
    { framing: 'length-prefix', incrementalAbove: 0 },
    (m) => prefixed(JSON.stringify(m)),
  ],
  ['length-prefix, MessagePack', { framing: 'length-prefix', codec: plain }, (m) => prefixed(plain.encode(m))],
  ['length-prefix, records', { framing: 'length-prefix', codec: records }, (m) => prefixed(records.encode(m))],
  ['json-stream', { framing: 'json-stream' }, (m) => JSON.stringify(m)],
  ['json-stream, pretty-printed', { framing: 'json-stream' }, (m) => JSON.stringify(m, null, 2)],
];

for (const [name, options, write] of wires) {
  for (const framing of [options.framing, 'auto'] as const) {
    test(`any messages in any chunks arrive equal and in order: ${name}, read as ${framing}`, () =>
      holds(
        fc.asyncProperty(fc.array(jsonValues, { minLength: 1 }), chunkSizes, async (values, sizes) => {
          const calls = values.map((value, id) => call(id, 'echo', [value]));
          const input = Buffer.concat(calls.map((message) => Buffer.from(write(message))));
          const there = await feed(cut(input, sizes), { ...options, framing });
          assert.deepEqual([there.received, there.warnings, there.end.reason], [calls, [], 'ended']);

          const back = await feed(cut(there.output, sizes), options);
          const answers = values.map((value, id) => answer(id, [value]));
          assert.deepEqual(back.received, answers);
        }),
        30,
      ));
  }
}
