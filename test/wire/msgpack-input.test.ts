import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { Peer, ProtocolError } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { describe, expect, test } from 'vitest';
import { answer, call, closing, failureOf, joined } from '../support/peers.js';
import { feed, holds, jsonValues, prefixed } from './feed.js';

const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
const nested = (depth: number) => Buffer.concat([Buffer.alloc(depth, 0x91), hex('01')]);
const naming = (text: string) => expect.stringContaining(text);

describe.each([{ records: false }, { records: true }])('with %o', (options) => {
  const codec = msgpack(options);
  const wire = { framing: 'length-prefix', codec } as const;

  /** A message with raw bytes in place of the value '?'. */
  function withRaw(message: unknown, raw: Uint8Array) {
    const body = Buffer.from(codec.encode(message));
    const at = body.indexOf(hex('a1 3f'));
    return Buffer.concat([body.subarray(0, at), raw, body.subarray(at + 2)]);
  }

  /** The answer to a body, after which the connection must go on. */
  async function answerTo(body: Uint8Array, limits = {}) {
    const { sent } = await feed([prefixed(body), prefixed(codec.encode(call('next', 'echo')))], { ...wire, limits });
    expect(sent.slice(1)).toEqual([answer('next', null)]);
    return sent[0];
  }

  function failureAfter(body: Uint8Array) {
    const readable = new PassThrough();
    const calling = closing(new Peer({ readable, writable: new PassThrough() }, wire)).call('work');
    readable.write(prefixed(body));
    return failureOf(calling);
  }

  const brokenValues = [
    ['d4 00 00', 'extension type 0'],
    ['d4 78 00', 'extension type 120'],
    ['d6 69 00000001', 'extension type 105'],
    ['c7 01 74 01', 'extension type 116'],
    ['d5 72 60 00', 'extension type 114'],
    ['d5 ff 0000', 'timestamp of 2 bytes'],
    ['c1', '0xc1'],
    ['dd ffffffff', 'ends inside a value'],
    ['df ffffffff', 'ends inside a value'],
    ['db ffffffff', 'ends inside a value'],
    ['c6 ffffffff', 'ends inside a value'],
    ['92 01', 'ends inside a value'],
    ['01 02 03', '2 bytes follow'],
    ['81 90 01', 'Invalid property type'],
    ['d4 72 00 90', 'malformed record'],
    ['d4 72 41 91 90 01', 'malformed record'],
    ['92 d4 72 7f 91 a1 61 01 d4 72 7f 91 a1 62 01', 'has records'],
    [`d4 72 7f dc 0041 ${'a1 61'.repeat(65)} ${'01'.repeat(65)}`, 'has records'],
  ];

  test.each(brokenValues)('the value %s is a parse error, and as an answer rejects its call', async (raw, why) => {
    const error = { code: -32700, message: naming(why) };
    expect(await answerTo(withRaw(call(1, 'echo', '?'), hex(raw)))).toMatchObject({ id: null, error });
    expect(await failureAfter(withRaw(answer(1, '?'), hex(raw)))).toMatchObject({
      name: 'ProtocolError',
      message: naming(why),
    });
  });

  test('an empty body is a parse error', async () => {
    expect(await answerTo(hex(''))).toMatchObject({ error: { code: -32700 } });
  });

  test('depth counts as it does in JSON', async () => {
    for (const params of [[[1]], [{}], [[[]]], [{ a: {} }]]) {
      const [body, limits] = [call(1, 'echo', params), { depth: 3 }];
      const inJson = await answerTo(Buffer.from(JSON.stringify(body)), limits);
      expect(await answerTo(codec.encode(body) as Uint8Array, limits)).toEqual(inJson);
    }
  });

  test('millions of nested arrays are answered with the id that follows them, or reject their call', async () => {
    const deep = nested(5_000_000);
    const id = 2n ** 60n;
    expect(await answerTo(withRaw({ method: 'echo', params: '?', id }, deep))).toMatchObject({
      id,
      error: { code: -32600, message: naming('limits.depth') },
    });
    expect((await failureAfter(withRaw({ result: '?', id: 1 }, deep))).message).toContain('limits.depth');
  });

  test('a batch past batchSize is refused, and one of answers rejects its calls', async () => {
    const huge = Buffer.concat([hex('dd 00500000'), Buffer.alloc(0x500000, 0x80)]);
    expect(await answerTo(huge)).toMatchObject({ id: null, error: { message: naming('limits.batchSize') } });
    const answers = [[7], 7, ...Array.from({ length: 1500 }, (_, n) => answer(1500 - n, n))];
    expect((await failureAfter(codec.encode(answers) as Uint8Array)).message).toContain('limits.batchSize');
  });

  test('any damage to a body gives a value or a ProtocolError', () =>
    holds(
      fc.property(jsonValues, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), (value, changes) => {
        const body = Buffer.from(codec.encode([value, { value }, { value }]));
        for (const [at, byte] of changes) body[at % body.length] = byte;
        try {
          assert.notEqual(codec.decode(body, { depth: 20, batchSize: 9, messageBytes: 1e6 } as any), undefined);
        } catch (error) {
          assert.ok(error instanceof ProtocolError);
        }
      }),
      500,
    ));
});

test('more empty maps than JSON could hold are refused before they fill the memory', async () => {
  const head = Buffer.from(msgpack().encode(call(1, 'echo', []))).subarray(0, -1);
  const body = Buffer.concat([head, hex('dd 01600000'), Buffer.alloc(0x1600000, 0x80)]);
  const { sent } = await feed([prefixed(body)], { framing: 'length-prefix', codec: msgpack() });
  expect(sent).toMatchObject([{ id: 1, error: { message: naming('limits.messageBytes') } }]);
});

test('records are read only by an end that asks for them, which also reads plain maps', async () => {
  const [client, server] = joined({ framing: 'length-prefix', codec: msgpack() });
  server.codec = msgpack({ records: true });
  server.handle('sum', ([a, b]) => a + b);
  expect((await failureOf(client.call('sum', [64, 100]))).message).toContain('msgpack({ records: true }) at both ends');

  const plain = prefixed(msgpack().encode(call(64, 'echo', [100])));
  const { sent } = await feed([plain], { framing: 'length-prefix', codec: msgpack({ records: true }) });
  expect(sent).toEqual([answer(64, [100])]);
});
