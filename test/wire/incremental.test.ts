import assert from 'node:assert/strict';
import fc from 'fast-check';
import type { PeerOptions } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { call, failureOf, framed, rawPeer } from '../support/peers.js';
import { chunkSizes, cut, feed, holds, jsonValues, prefixed } from './feed.js';

const echo = (params: string | Buffer) =>
  Buffer.concat([
    Buffer.from('{"jsonrpc":"2.0","id":1,"method":"echo","params":['),
    Buffer.from(params),
    Buffer.from(']}'),
  ]);

/** What a peer made of its input, leaving out the parsers' own words for a fault. */
async function outcome(chunks: Uint8Array[], options: PeerOptions) {
  const { received, sent } = await feed(chunks, options);
  const reworded = sent.map((each) => (each.error?.code === -32700 ? { ...each, error: -32700 } : each));
  return { received, sent: reworded };
}

async function agreesWithJsonParse(body: Buffer, sizes: number[], limits = {}) {
  const options = { framing: 'length-prefix', limits } as const;
  const expected = await outcome([prefixed(body)], options);
  assert.deepEqual(await outcome(cut(prefixed(body), sizes), { ...options, incrementalAbove: 0 }), expected);
  return expected;
}

const valid = {
  'U+FEFF, raw and escaped': '"\ufeff", "a\ufeff\ufeffb", "\\ufeff", {"\ufeff":1}',
  surrogates: '"\\ud800", "\\udc00\\ud800x", "\\ud83e\\udd8a", "\\ud800\\ud800\\udc00", "\\ud800é\\ud800\\n"',
  __proto__: '{"__proto__":{"admin":true}}, {"__proto__":[], "__proto__":1}',
  'duplicate keys': '{"a":1,"b":2,"a":{"c":3}}',
  numbers: `-0, -0.0, 1e400, -1E+400, 1e-400, 12345678901234567000, 0.1e1, ${'9'.repeat(300)}.5`,
  'malformed UTF-8': Buffer.from('"\xc3", "\xf0\x9f", "\xff\xfe", "\xed\xa0\x80", "\x80\\n", "\xe2\x82\\""', 'latin1'),
  'a string longer than the buffers': JSON.stringify(`${'é\n'.repeat(700)}${'\ufeff'.repeat(700)}`),
};

test.each(Object.entries(valid))('gives the values of JSON.parse: %s', async (_, params) => {
  const body = echo(params);
  const expected = [JSON.parse(body.toString())];
  for (const size of [1, 2, 3, 7, 1500]) {
    assert.deepEqual((await agreesWithJsonParse(body, [size])).received, expected);
    assert.deepEqual((await feed(cut(body, [size]), { framing: 'json-stream' })).received, expected);
  }
});

test.each([
  '01',
  '1.',
  '-',
  '+1',
  '1e',
  '1,',
  '{"a":1,}',
  '{"a"}',
  'tru',
  'NaN',
  '"\t"',
  '"\\x"',
  '"\\u12"',
  '\ufeff1',
  '1 2',
])('refuses what JSON.parse refuses: %j', async (params) => {
  const refusal = [{ jsonrpc: '2.0', id: null, error: -32700 }];
  expect((await agreesWithJsonParse(echo(params), [1])).sent).toEqual(refusal);
  expect((await outcome(cut(echo(params), [1]), { framing: 'json-stream' })).sent).toEqual(refusal);
});

test.each(['12', 'null', '"a" ', '  ', '{} x', '{}{}', '1 2', '\ufeff{}', '\ufeff\ufeff{}', '{\ufeff}', '[[', '"ab'])(
  'treats the whole body %j as JSON.parse does',
  async (body) => expect((await agreesWithJsonParse(Buffer.from(body), [1])).sent).toHaveLength(1),
);

test('agrees with JSON.parse on any body with any bytes changed', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\{}[],:0e-. ')))), {
    maxLength: 2,
  });
  return holds(
    fc.asyncProperty(jsonValues, edits, chunkSizes, async (value, changes, sizes) => {
      const body = echo(JSON.stringify(value));
      for (const [at, byte] of changes) body[at % body.length] = byte;
      await agreesWithJsonParse(body, sizes);
    }),
    300,
  );
});

test('obeys the same limits, and echoes an id past 2^53 exactly', async () => {
  const limits = { depth: 4, batchSize: 2 };
  const answerTo = async (body: string | Buffer) => (await agreesWithJsonParse(Buffer.from(body), [3], limits)).sent[0];
  expect(await answerTo(echo('[[1]]'))).toMatchObject({ result: [[[1]]] });
  expect(await answerTo(echo('[[[1]]]'))).toMatchObject({
    id: 1,
    error: { message: expect.stringContaining('limits.depth') },
  });
  expect(await answerTo(`[${echo('1')},1]`)).toHaveLength(2);
  expect(await answerTo('[1,2,3]')).toMatchObject({ error: { message: expect.stringContaining('limits.batchSize') } });
  expect(await answerTo('{"jsonrpc":"2.0","method":"echo","id":9007199254740993}')).toMatchObject({
    id: 9007199254740993n,
  });
});

test('a broken answer rejects its call', async () => {
  const { peer, input } = rawPeer({ incrementalAbove: 0 });
  const calling = peer.call('work');
  for (const chunk of cut(framed('{"jsonrpc":"2.0","result":oops,"id":1}'), [5])) input.write(chunk);
  expect(await failureOf(calling)).toMatchObject({
    name: 'ProtocolError',
    message: expect.stringContaining('not valid JSON'),
  });
});

test.each([
  ['json-stream', JSON.stringify],
  ['content-length', framed],
] as const)('a huge string in 4 KiB chunks arrives whole under %s', async (framing, write) => {
  const text = 'a line of é\n'.repeat(400_000);
  const { received } = await feed(cut(write(call(1, 'size', [text])), [4096]), { framing, incrementalAbove: 0 });
  expect(received[0].params[0] === text).toBe(true);
});
