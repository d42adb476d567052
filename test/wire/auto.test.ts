import { msgpack } from 'jsonrpc-duplex/msgpack';
import { expect, test } from 'vitest';
import { answer, call, framed, rawPeer } from '../support/peers.js';
import { cut, feed, prefixed } from './feed.js';

const line = (message: unknown) => `${JSON.stringify(message)}\n`;
const writers = {
  'content-length': [framed, framed],
  'content-length with other headers first': [(m: unknown) => `Content-Type: application/json\r\n${framed(m)}`, framed],
  newline: [line, line],
  'json-stream': [(m: unknown) => JSON.stringify(m), line],
  'pretty-printed json-stream': [(m: unknown) => JSON.stringify(m, null, 2), line],
};
const logs = ['', '\n', 'up\n', '[INFO] up\n', '{"level":30}\n', '{\n  a: 1\n}\n', 'saw content-length: 5\nok\n', 'up'];

test.each(Object.entries(writers))('answers in %s, whatever log text comes first', async (_, [write, expected]) => {
  for (const log of logs) {
    // Text with no line end would run into a first line that holds too little to be told from text.
    if (log === 'up' && /^(Content-Type|\{\n)/.test(write({ a: 1 }))) continue;
    const input = log + write(call(1, 'echo', ['é'])) + write([call(2, 'echo')]);
    for (const size of [1, 1000]) {
      const { output, end } = await feed(cut(input, [size]), { framing: 'auto' });
      const answers = expected(answer(1, ['é'])) + expected([answer(2, null)]);
      expect([log, String(output), end.reason]).toEqual([log, answers, 'ended']);
    }
  }
});

test('answers in length-prefix, and in an accepted codec', async () => {
  const codec = msgpack();
  const { output } = await feed([prefixed(codec.encode(call(1, 'echo')))], { framing: 'auto', accept: [codec] });
  expect(output).toEqual(prefixed(codec.encode(answer(1, null))));
});

test('falls back to JSON when the other side turns out to write lines', async () => {
  const { output } = await feed([line(call(1, 'echo'))], { framing: 'auto', codec: msgpack() });
  expect(String(output)).toBe(line(answer(1, null)));
});

test('writes content-length until the first message, which needs nothing after it', async () => {
  const { peer, input, output, read } = rawPeer({ framing: 'auto' });
  let written = '';
  output.on('data', (chunk) => {
    written += chunk;
  });
  peer.notify('hello');
  await read();
  input.write(JSON.stringify(call(1, 'echo')));
  await read();
  expect(written).toBe(framed({ jsonrpc: '2.0', method: 'hello' }) + line(answer(1, null)));
});

test.each([
  ['{"jsonrpc":"2.0","id":1', 'protocol'],
  ['{\n', 'ended'],
  ['Content-Length: 9\r\n\r\n{', 'protocol'],
  ['Content-Length: many\r\n', 'protocol'],
  ['bye', 'ended'],
  ['x'.repeat(200), 'limit'],
])('the input %j ends with the reason %s', async (input, reason) => {
  expect((await feed([input], { framing: 'auto', limits: { messageBytes: 100 } })).end.reason).toBe(reason);
});
