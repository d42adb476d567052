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

  test('bad bytes in one string become U+FFFD, and spoil no other value', () => {
    const bytes = fc.constantFrom(0x41, 0x80, 0xbf, 0xc0, 0xc3, 0xe0, 0xe2, 0xed, 0xf0, 0xf4, 0xff);
    const texts = fc.array(bytes, { maxLength: 90, size: 'max' }).map((list) => Buffer.from(list));
    return holds(
      fc.property(texts, fc.nat(300), (text, padding) => {
        const around = ['é'.repeat(padding), { é: 'a' }];
        const body = withRaw([...around, '?', ...around], Buffer.concat([Buffer.of(0xd9, text.length), text]));
        const limits = { depth: 9, batchSize: 9, messageBytes: 1e6 } as any;
        assert.deepEqual(codec.decode(body, limits), [...around, String(text), ...around]);
      }),
      500,
    );
  });

  test.each([
    ['d6 ff 6553f100', '2023-11-14T22:13:20.000Z'],
    ['d7 ff ee6b27fc 6553f100', '2023-11-14T22:13:20.999Z'],
    ['c7 08 ff 003d08fc 6553f100', '2023-11-14T22:13:20.000Z'],
    ['d7 ff ee6b27ff ffffffff', '2514-05-30T01:53:03.999Z'],
    ['c7 0c ff 3b9ac9ff 000000006553f100', '2023-11-14T22:13:20.999Z'],
    ['c7 0c ff 3b9ac9ff ffffffffffffffff', '1969-12-31T23:59:59.999Z'],
    ['c7 0c ff 00000001 ffffffffffffffff', '1969-12-31T23:59:59.000Z'],
    ['c7 0c ff 00000000 0100000000000000', null],
  ])('the timestamp %s is rounded down to %s, and spoils nothing if no Date can hold it', async (raw, time) => {
    const { result } = await answerTo(withRaw(call(1, 'echo', ['?', 1]), hex(raw)));
    expect([result[0].toJSON(), result[1]]).toEqual([time, 1]);
  });

  test('a key that is sent as bytes is read as text', async () => {
    const map = hex(`83 c4 02 c3a9 c4 01 07  c4 09 ${Buffer.from('__proto__').toString('hex')} 80  c5 0001 ff 02`);
    const { result } = await answerTo(withRaw(call(1, 'echo', '?'), map));
    assert.deepEqual(result, { é: Uint8Array.of(7), ['__proto__']: {}, '\ufffd': 2 });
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

  test('values count as they do in JSON, and are refused before the rest of the body is looked at', async () => {
    const body = call(1, 'echo', [
      { a: 1, b: [] },
      { a: null, b: ['c'] },
    ]);
    const answers = [11, 12].map((values) => answerTo(codec.encode(body) as Uint8Array, { values }));
    const inJson = [11, 12].map((values) => answerTo(Buffer.from(JSON.stringify(body)), { values }));
    expect(await Promise.all(answers)).toEqual(await Promise.all(inJson));
    expect((await Promise.all(answers)).map(({ error }) => error?.code)).toEqual([-32600, undefined]);
    const broken = withRaw(call(1, 'echo', '?'), hex(`dc 0064 ${'c1'.repeat(100)}`));
    expect(await answerTo(broken, { values: 50 })).toMatchObject({
      id: 1,
      error: { message: naming('limits.values') },
    });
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

test('binaries count too, since an empty one takes two bytes here and hundreds in memory', async () => {
  const head = Buffer.from(msgpack().encode(call(1, 'echo', []))).subarray(0, -1);
  const body = Buffer.concat([head, hex('dd 00800000'), Buffer.alloc(0x1000000, hex('c4 00'))]);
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
