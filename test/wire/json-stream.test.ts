import assert from 'node:assert/strict';
import fc from 'fast-check';
import type { PeerOptions } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { answer, call, failureOf, framed, rawPeer } from '../support/peers.js';
import { chunkSizes, cut, feed, holds } from './feed.js';

const echo = (id: number) => JSON.stringify(call(id, 'echo', [id]));
const summary = (sent: any): unknown => (Array.isArray(sent) ? sent.map(summary) : (sent.error?.code ?? sent.id));

async function outcome(chunks: (string | Uint8Array)[], options?: PeerOptions) {
  const { sent, noise, end } = await feed(chunks, { framing: 'json-stream', ...options });
  return { answers: summary(sent), sent, noise, end };
}

/** Reads the input whole and a byte at a time, which must come to the same. */
async function read(input: string, options?: PeerOptions) {
  const whole = await outcome([input], options);
  expect(await outcome(cut(input, [1]), options)).toEqual(whole);
  return whole;
}

test('reads values back to back, pretty-printed or not, and writes a line for each', async () => {
  const pretty = JSON.stringify([call(3, 'echo', ['}{'])], null, '\t');
  const input = `\ufeff${echo(1)}${echo(2)} \r\n${pretty}{"id":4,"method":"echo"}`;
  expect(await read(input)).toMatchObject({ answers: [1, 2, [3], 4], noise: [], end: { reason: 'ended' } });
  const { output } = await feed([echo(1)], { framing: 'json-stream' });
  expect(String(output)).toBe(`${JSON.stringify(answer(1, [1]))}\n`);
});

test('answers a message at its last bracket, with nothing after it', async () => {
  const { input, read } = rawPeer({ framing: 'json-stream' });
  input.write(echo(1));
  expect(await read()).toEqual(answer(1, [1]));
});

test.each([
  'starting up',
  '[INFO] up',
  '[2024-01-01 12:00] a "quote',
  '{"level":30,"id":1}',
  '{ a: 1, b: [ 2 ] }',
  'got {"a": b} and [1,2] and {}',
  'progress [',
  'config: {',
  'a {"quote',
  '} ]',
  '42',
])('the log text %j is noise, with or without a line end', async (text) => {
  expect(await read(`${text}\n${echo(1)}${text}\n${echo(2)}\n`)).toMatchObject({
    answers: [1, 2],
    noise: [text, text],
  });
  if (!text.endsWith('[')) expect(await read(`${text}${echo(1)}`)).toMatchObject({ answers: [1], noise: [text] });
});

test('text at the very end is noise too, and a batch may follow text', async () => {
  expect(await read(`up[${echo(1)}]bye {`)).toMatchObject({ answers: [[1]], noise: ['up', 'bye {'] });
});

describe('after broken JSON, reading resumes at the next message', () => {
  test.each([
    '{"jsonrpc":"2.0","id":9,"method":oops}',
    '{"jsonrpc": "2.0", "method": "foobar, "params": "bar", "baz]',
    '[{"jsonrpc": "2.0", "method": "sum", "params": [1,2,4], "id": "1"},{"jsonrpc": "2.0", "method"]',
    '{"jsonrpc":"2.0","id":9,"meth',
    '{"jsonrpc":"2.0","id":9',
    '{"jsonrpc":"2.0","method":"f() { a[0] {} }",oops,"params":["[{", "x"]}',
    `{"jsonrpc":"2.0",oops,"params":{"inner":${echo(9)},"list":[${echo(9)},${echo(9)}]}}`,
    `{\n  "jsonrpc": oops,\n  "params": [\n    ${echo(9)}\n  ]\n}`,
    `[\n{"jsonrpc":oops},\n${echo(9)}\n]`,
  ])('%j', async (text) => {
    for (const gap of ['', '\n']) {
      expect(await read(`${text}${gap}${echo(1)}${gap}${echo(2)}`)).toMatchObject({
        answers: [-32700, 1, 2],
        noise: [],
      });
      expect(await read(`${text}${gap}[${echo(1)}]`)).toMatchObject({ answers: [-32700, [1]], noise: [] });
    }
  });

  test.each([',', ',"params":', ',"params":[1,'])('a line that is cut off after %j', async (tail) => {
    const { answers } = await read(`{"jsonrpc":"2.0","id":9${tail}\n${echo(1)}\n${echo(2)}\n`);
    expect(answers).toEqual([-32700, 1, 2]);
  });

  test('log text after it is noise again', async () => {
    expect(await read(`{"id":9,"meth\nrestarted\n${echo(1)}`)).toMatchObject({ noise: ['restarted'] });
  });
});

test('lists that are no batch of requests get the answers of the specification', async () => {
  expect((await read('[][1] [1,{"foo":"boo"}]')).answers).toEqual([-32600, [-32600], [-32600, -32600]]);
});

test.each(['{"jsonrpc":"2.0","id":1,"result":oops}', '{"jsonrpc":"2.0","result":["a[0]",oops,"{}"],"id":1}'])(
  'the broken answer %s rejects its call',
  async (text) => {
    for (const size of [1, 100]) {
      const { peer, input } = rawPeer({ framing: 'json-stream' });
      const calling = peer.call('work');
      for (const chunk of cut(text, [size])) input.write(chunk);
      expect(await failureOf(calling)).toMatchObject({ name: 'ProtocolError' });
    }
  },
);

test('a message past depth or batchSize is refused, and the next one is read', async () => {
  const deep = '{"jsonrpc":"2.0","method":"echo","params":[[[[]]]],"id":9}';
  const { sent } = await read(`${deep}[1,2,3]${echo(1)}`, { limits: { depth: 4, batchSize: 2 } });
  expect(sent).toMatchObject([
    { id: 9, error: { message: expect.stringContaining('limits.depth') } },
    { id: null, error: { message: expect.stringContaining('limits.batchSize') } },
    { id: 1 },
  ]);
});

test('a broken answer is not answered, however it is cut', async () => {
  for (const size of [1, 100]) {
    const { peer, input, rest } = rawPeer({ framing: 'json-stream' });
    peer.call('work').catch(() => {});
    for (const chunk of cut('{"jsonrpc":"2.0"-"id":1,"result":[1]}\n', [size])) input.write(chunk);
    expect(await rest()).toMatchObject([{ method: 'work' }]);
  }
  expect(await read('{"jsonrpc":"2.0"-"id')).toMatchObject({ answers: [-32700], end: { reason: 'ended' } });
});

test.each([
  ['', null],
  ['{"jsonrpc":"2.0","id":9,"method":"echo","params":', 9],
])('brackets that never close after %j are refused while they come', async (start, id) => {
  const { input, read } = rawPeer({ framing: 'json-stream' });
  input.write(start + '['.repeat(2000));
  expect(await read()).toMatchObject({ id, error: { message: expect.stringContaining('limits.depth') } });
});

test('a message past depth is refused once, also when the input ends inside it', async () => {
  const limits = { depth: 3 };
  expect((await read(`[[[[[]]]]]${echo(1)}`, { limits })).answers).toEqual([-32600, 1]);
  expect(await read('{"params":[[[[', { limits })).toMatchObject({ answers: [-32600], end: { reason: 'protocol' } });
});

test('a fault that comes before a limit counts as the fault', async () => {
  const limits = { batchSize: 2, messageBytes: 60 };
  const input = `[a,b,c,d]\n{"jsonrpc":oops,"text":"${'x'.repeat(99)}"}${echo(1)}`;
  expect(await read(input, { limits })).toMatchObject({ answers: [-32700, 1], noise: ['[a,b,c,d]'] });
});

test('a message past messageBytes ends the connection', async () => {
  const limits = { messageBytes: echo(1).length };
  const { answers, end } = await read(`${echo(1)}${echo(10)}`, { limits });
  expect([answers, end.reason]).toEqual([[1], 'limit']);
  expect(end.message).toContain('limits.messageBytes');
});

test.each(['{', '[\n', '{"jsonrpc":"2.0","id":2,"params":["é'])('an end after %j says so', async (start) => {
  const { answers, end } = await read(echo(1) + start);
  expect([answers, end.reason]).toEqual([[1], 'protocol']);
  expect(end.message).toContain(`inside a message, after ${Buffer.byteLength(start)} bytes`);
});

test('headers bring a warning that names the framing to set', async () => {
  const { warnings } = await feed([framed(echo(1))], { framing: 'json-stream' });
  expect(warnings[0]).toMatchObject({ kind: 'framing', message: expect.stringContaining("'content-length'") });
});

test('any mixture of messages, fragments and text comes to the same, however it is cut', () => {
  const fragment = fc.oneof(
    fc.constantFrom(echo(1), `[${echo(2)}]`, '{"jsonrpc":"2.0",', '"params":', '{"a":1}', 'log é', '"id":3'),
    fc.constantFrom(...'{}[]",:\\ \n1'),
    fc.nat(echo(4).length).map((length) => echo(4).slice(0, length)),
  );
  return holds(
    fc.asyncProperty(fc.array(fragment, { maxLength: 12 }), chunkSizes, async (fragments, sizes) => {
      const input = `${fragments.join('')}\n${echo(5)}\n${echo(6)}\n${echo(7)}\n`;
      const whole = await outcome([input]);
      assert.deepEqual(await outcome(cut(input, sizes)), whole);
      assert.equal(whole.sent.at(-1).id, 7);
    }),
    300,
  );
});
