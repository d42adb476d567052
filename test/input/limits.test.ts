import { PassThrough, Readable } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { answer, call, framed, rawPeer } from '../support/peers.js';
import { atEveryCut, exchange, FRAMINGS, inFraming, refusal } from './exchange.js';

const MiB = 2 ** 20;
const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);
const deepCall = (depth: number) => `{"jsonrpc":"2.0","method":"echo","params":${nested(depth - 1)},"id":7}`;
const deepAnswer = (depth: number) => `{"jsonrpc":"2.0","result":${nested(depth - 1)},"id":1}`;
const calls = (count: number) => Array.from({ length: count }, (_, id) => call(id, 'echo', []));
const [ping, pong] = [call('next', 'echo', []), answer('next', [])];
const ends = (limit: string) => ({ reason: 'limit', message: expect.stringContaining(`limits.${limit}`) });
const rejects = (limit: string) => ({ name: 'ProtocolError', message: expect.stringContaining(`limits.${limit}`) });

describe.each(FRAMINGS)('under %s', (framing) => {
  const limits = { depth: 4, batchSize: 2, concurrentCalls: 2 };
  const small = (...messages: unknown[]) => atEveryCut(inFraming(framing, ...messages), { framing, limits, calls: 1 });
  const large = (count: number, ...messages: unknown[]) =>
    exchange([inFraming(framing, ...messages)], { framing, calls: count });

  test('depth is exact, and a too-deep answer rejects its call', async () => {
    expect(await small(deepCall(4), deepCall(5), deepAnswer(5), ping)).toMatchObject({
      answers: [answer(7, [[[]]]), refusal(7, -32600, 'limits.depth'), pong],
      results: [rejects('depth')],
    });
  });

  test('batchSize is exact', async () => {
    const { answers } = await small(calls(2), calls(3), ping);
    expect(answers).toEqual([[answer(0, []), answer(1, [])], refusal(null, -32600, 'limits.batchSize'), pong]);
  });

  test('concurrentCalls is exact', async () => {
    const { answers } = await small(call(1, 'wait'), ping, call(2, 'wait'), call(3, 'wait'));
    expect(answers).toEqual([pong, refusal(3, -32000, 'limits.concurrentCalls')]);
  });

  test('bodies of megabytes are refused in the same way', async () => {
    expect(await large(1, deepCall(MiB), deepAnswer(MiB), '['.repeat(2 * MiB), calls(120_000), ping)).toMatchObject({
      answers: [
        refusal(7, -32600, 'limits.depth'),
        refusal(null, -32600, 'limits.depth'),
        refusal(null, -32600, 'limits.batchSize'),
        pong,
      ],
      results: [rejects('depth')],
    });
  });

  test.each([1, 1000])('too many answers of %i bytes reject all their calls', async (size) => {
    const answers = Array.from({ length: 1500 }, (_, index) => answer(index + 1, 'x'.repeat(size)));
    expect((await large(1500, answers)).results).toMatchObject(answers.map(() => rejects('batchSize')));
  });

  test('brackets in strings, and many shallow ones, are not depth', async () => {
    const result = ['['.repeat(MiB), ...Array(2000).fill({})];
    expect((await large(1, answer(1, result))).results).toEqual([result]);
  });

  test('messageBytes is exact, and what came before is answered', async () => {
    const body = JSON.stringify(ping);
    const scene = { framing, limits: { messageBytes: body.length } };
    const outcome = await atEveryCut(inFraming(framing, body, `${body} `, body), scene);
    expect(outcome).toMatchObject({ answers: [pong], ...ends('messageBytes') });
  });
});

test('headers longer than messageBytes are no message', async () => {
  const input = framed(ping).replace('\r\n', `\r\nX-Note: ${'x'.repeat(100)}\r\n`);
  expect(await atEveryCut(input, { limits: { messageBytes: 60 } })).toMatchObject({ answers: [pong] });
});

test('headerBytes is exact', async () => {
  const headerBytes = framed(ping).indexOf('{');
  expect(await atEveryCut(framed(ping), { limits: { headerBytes } })).toMatchObject({ answers: [pong] });
  expect(await atEveryCut(framed(ping), { limits: { headerBytes: headerBytes - 1 } })).toMatchObject(
    ends('headerBytes'),
  );
});

test.each([
  `Content-Length: ${'0'.repeat(100)}`,
  `\ufeffContent-Length: ${' '.repeat(100)}`,
  `Content-Length: 2\r\nX-Pad: ${'x'.repeat(100)}`,
  `Content-Length: 2\r\n${'X-Pad: x\r\n'.repeat(10)}`,
  'Content-Length: 2\r\n'.repeat(10),
])('the headers %j are refused before their end', async (input) => {
  expect(await atEveryCut(input, { limits: { headerBytes: 64 } })).toMatchObject(ends('headerBytes'));
});

test.each([
  ['content-length', 'Content-Length: 10000000000\r\n\r\n'],
  ['length-prefix', Buffer.of(255, 255, 255, 255)],
] as const)('a %s of gigabytes is refused before the body comes', async (framing, header) => {
  const { peer, input } = rawPeer({ framing });
  input.write(header);
  expect(await peer.closed).toMatchObject(ends('messageBytes'));
});

describe.each(['content-length', 'newline'] as const)('endless bytes with no newline under %s', (framing) => {
  const chunk = Buffer.alloc(2 ** 16, 'x');
  const sources = {
    Node: () =>
      new Readable({
        read() {
          this.push(chunk);
        },
      }),
    web: () => new ReadableStream({ pull: (controller) => controller.enqueue(chunk) }),
  };

  test.each(['Node', 'web'] as const)('end the connection, from a %s stream that never waits', async (kind) => {
    const streams = { readable: sources[kind](), writable: new PassThrough() };
    const peer = new Peer(streams, { framing, limits: { messageBytes: MiB } });
    expect(await peer.closed).toMatchObject(ends('messageBytes'));
  });
});

test.each(['[', '[ ', ' ', '{ ', '"', 'content-length: 1 ', 'a-', '\r'])(
  'a log line of megabytes of %j is got through',
  async (unit) => {
    const line = `x${unit.repeat(MiB)} "jsonrpc" !\n`;
    for (const framing of ['content-length', 'newline'] as const) {
      const { answers } = await exchange([Buffer.from(line), inFraming(framing, ping)], { framing });
      expect(answers.at(-1)).toEqual(pong);
    }
  },
);
