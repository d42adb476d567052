import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { Peer, ProtocolError } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { structured } from 'jsonrpc-duplex/objects';
import { Packr } from 'msgpackr';
import { expect, test } from 'vitest';
import { answer, call, closing, failureOf } from '../support/peers.js';
import { feed, holds, prefixed } from '../wire/feed.js';

const codec = structured();
const wire = { framing: 'length-prefix', codec } as const;
const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
const naming = (text: string) => expect.stringContaining(text);
const packed = (value: unknown) => new Packr({ useRecords: false }).pack(value);
/** A tagged list, as a sender might forge it. */
const tagged = (kind: unknown, ...items: unknown[]) => packed([undefined, kind, ...items]);
const listOf = (count: number, item: Uint8Array) =>
  Buffer.concat([hex(`dd ${count.toString(16).padStart(8, '0')}`), Buffer.alloc(count * item.length, item)]);

/** A message with raw bytes in place of the value '?'. */
function withRaw(message: unknown, raw: Uint8Array) {
  const body = Buffer.from(codec.encode(message));
  const at = body.indexOf(hex('a1 3f'));
  return Buffer.concat([body.subarray(0, at), raw, body.subarray(at + 2)]);
}

/** The answer to a body, after which the connection must go on. */
async function answerTo(body: string | Uint8Array, limits = {}) {
  const { sent } = await feed([prefixed(body), prefixed(codec.encode(call('next', 'echo')))], { ...wire, limits });
  expect(sent.slice(1)).toMatchObject([answer('next', null)]);
  return sent[0];
}

function failureAfter(body: Uint8Array, limits = {}) {
  const readable = new PassThrough();
  const calling = closing(new Peer({ readable, writable: new PassThrough() }, { ...wire, limits })).call('work');
  readable.write(prefixed(body));
  return failureOf(calling);
}

test.each([
  ['nested lists', Buffer.concat([Buffer.alloc(1e6, 0x91), hex('01')]), 'limits.depth'],
  ['nested sets', Buffer.concat([Buffer.alloc(5 * 2000, hex('93 d40000 07')), hex('01')]), 'limits.depth'],
  ['empty objects', listOf(1e6, hex('80')), 'limits.messageBytes'],
  ['empty bytes', listOf(500_000, hex('c4 00')), 'limits.messageBytes'],
  ['empty maps', listOf(300_000, tagged(6)), 'limits.messageBytes'],
  ['empty errors', listOf(50_000, tagged(9, '', '', 0)), 'limits.messageBytes'],
  ['a huge bigint', tagged(3, 'f'.repeat(16_385)), 'more than 65536 bits'],
  ['a huge regular expression', tagged(5, '(a)'.repeat(200_000), ''), 'too long to build'],
  ['many Unicode properties', listOf(3000, tagged(5, '\\P{L}', 'iu')), 'too long to build'],
  ['many properties of emoji', tagged(5, '\\p{RGI_Emoji}'.repeat(30), 'iv'), 'too long to build'],
  [
    'bigints with one hash',
    tagged(7, ...Array.from({ length: 11_000 }, (_, n) => [undefined, 3, `${n}${'0'.repeat(16)}`])),
    'too long',
  ],
  [
    'records',
    Buffer.concat([hex('92 d4 72 40 93 a161 a162 a163 010101'), listOf(400_000, hex('40 010101'))]),
    'limits.messageBytes',
  ],
  ['a broken regular expression', tagged(5, '(', ''), '"(" is not valid here: "Unterminated group"'],
  ['an attachment outside a port', tagged(10, 0), 'does not write'],
  ['a repeat outside a port', tagged(11, 0), 'does not write'],
  ['an unknown kind', tagged(99), 'does not write'],
  ['a bigint in other digits', tagged(3, ' 1'), 'does not write'],
  ['JSON that is no string', tagged(1, '[[[]]]'), 'does not write'],
  ['a date that is a list', tagged(4, []), 'does not write'],
  ['a key with no value', tagged(6, 1), 'does not write'],
  ['a class by name', tagged(8, 'constructor', Buffer.of(1)), 'does not write'],
  ['a length in place of bytes', tagged(8, 10, 1e9), 'does not write'],
  ['half a number', tagged(8, 4, Buffer.of(1)), 'multiple of 2'],
])('%s: the call is answered, or as a result it rejects, and the connection goes on', async (_, raw, why) => {
  const limits = { messageBytes: 2 ** 21 };
  const error = { code: -32600, message: naming(why) };
  expect(await answerTo(withRaw(call(1, 'echo', ['?']), raw), limits)).toMatchObject({ id: 1, error });
  expect(await failureAfter(withRaw(answer(1, '?'), raw), limits)).toMatchObject({
    name: 'ProtocolError',
    message: naming(why),
  });
});

test('a batch past batchSize is refused', async () => {
  const body = codec.encode([1, 2, 3].map((id) => call(id, 'echo', [new Date()])));
  expect(await answerTo(body, { batchSize: 2 })).toMatchObject({ error: { message: naming('limits.batchSize') } });
  expect(await answerTo(body, { batchSize: 3 })).toHaveLength(3);
});

test('what a Set or a Map holds counts toward limits.values', async () => {
  const body = codec.encode(call(1, 'echo', [new Set(Array(100).keys())]));
  expect(await answerTo(body, { values: 100 })).toMatchObject({ id: 1, error: { message: naming('limits.values') } });
  expect((await answerTo(body, { values: 110 })).result[0].size).toBe(100);
});

test('back-references, which would make 2⁴⁰ values of these few bytes, are refused', async () => {
  const doubled = Array.from({ length: 40 }).reduce((inner) => [inner, inner], []);
  const raw = new Packr({ structuredClone: true, useRecords: false }).pack(doubled);
  expect(raw.length).toBeLessThan(600);
  expect((await failureAfter(withRaw(answer(1, '?'), raw))).message).toContain('extension type 105');
});

test.each([
  ['92 d4 72 40 90 d4 72 40 90', 'records that this library does not write'],
  ['d6 ff 00000001', 'extension type 255'],
  ['d5 00 0000', 'extension type 0'],
  ['c7 01 42 01', 'extension type 66'],
])("msgpackr's own extension %s is a parse error", async (raw, why) => {
  const error = { code: -32700, message: naming(why) };
  expect(await answerTo(withRaw(call(1, 'echo', ['?']), hex(raw)))).toMatchObject({ error });
});

test('a message in another binary codec is told which one is needed', async () => {
  const { error } = await answerTo(msgpack().encode(call(1, 'echo')));
  expect(error.message).toMatch(/not valid structured data.*give both ends the same codec/);
});

test.each([undefined, new Date(0), new Set([1]), new Error('no')])(
  '%s in place of a message is refused',
  async (it) => {
    expect(await answerTo(codec.encode(it))).toMatchObject({ id: null, error: { code: -32600 } });
  },
);

test('any damage to a body gives a value or a ProtocolError', () => {
  const values = [new Map([[2n ** 70n, /a/u]]), new Set([undefined]), Int16Array.of(1), { '\ud800': new Date(1) }];
  const whole = codec.encode({ values, error: new Error('no', { cause: Buffer.of(1) }) });
  return holds(
    fc.property(fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 }), (changes) => {
      const body = Buffer.from(whole);
      for (const [at, byte] of changes) body[at % body.length] = byte;
      try {
        codec.decode(body, { depth: 20, batchSize: 9, messageBytes: 1e6 } as any);
      } catch (error) {
        assert.ok(error instanceof ProtocolError);
      }
    }),
    2000,
  );
});
