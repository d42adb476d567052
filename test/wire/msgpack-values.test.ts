import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import fc from 'fast-check';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { describe, expect, test } from 'vitest';
import { failureOf, joined } from '../support/peers.js';
import { projectPath } from '../support/system.js';
import { holds, jsonValues } from './feed.js';

class Point {
  x = 1;
  get y() {
    return 2;
  }
}
const shared = { same: true };

const asInJson = {
  'undefined, functions and symbols': [{ a: undefined, b() {}, c: Symbol(), d: 1 }, undefined],
  holes: new Array(2),
  numbers: [-0, 63, 64, 127, 2 ** 31, 2 ** 32, -(2 ** 31) - 1, 2 ** 53, 1e300],
  toJSON: [new Date(0), new Date(Number.NaN), { toJSON: (key: string) => key }, { a: { toJSON() {} } }, { toJSON: 1 }],
  'what toJSON returns': [{ toJSON: () => ({ when: new Date(0), toJSON: () => 1 }) }, new URL('http://localhost/')],
  instances: [new Point()],
  'boxed values': [Object(1), Object('a'), Object(false)],
  prototypes: [Object.create(null), Object.create({ inherited: new Date(0) }), runInNewContext('({ a: [undefined] })')],
  'the key __proto__': JSON.parse('[{"a":1,"__proto__":{"admin":true},"__proto_":2},"__proto__",{"__proto__":1}]'),
  'keys that name built-in members': [{ constructor: Map }, { hasOwnProperty: () => false, a: 1 }],
  'U+FEFF': ['\ufeff', `\ufeff${'a'.repeat(100)}`, { [`\ufeff${'k'.repeat(300)}`]: 1 }],
  'long text among other values': [{ text: 'é🦊'.repeat(30_000), n: 1 }, 'a'.repeat(70_000)],
  'an object that appears twice, deep down': Array.from({ length: 99 }).reduce((inner) => [inner], [shared, shared]),
  'many keys': [Object.fromEntries(Array.from({ length: 70_000 }, (_, n) => [`k${n}`, n]))],
  'more shapes than records': Array.from({ length: 400 }, (_, n) => ({ [`a${n % 20}`]: n, [`b${n % 9}`]: [{ n }] })),
  'many shapes': Array.from({ length: 400 }, (_, n) => ({ [`k${n % 150}`]: { [`j${n}`]: n }, last: {} })),
};

describe.each([{ records: false }, { records: true }])('with %o', (options) => {
  const codec = msgpack(options);
  const limits = { depth: 1000, batchSize: 1000, messageBytes: 2 ** 26 } as any;
  const carry = (value: unknown) => (codec.decode(codec.encode({ value }) as Uint8Array, limits) as any).value;

  test.each(Object.entries(asInJson))('as in JSON: %s', (_, value) => {
    const text = JSON.stringify(value);
    assert.deepEqual(carry(value), JSON.parse(text));
    expect(JSON.stringify(carry(value)) === text).toBe(true);
  });

  test('any JSON value arrives equal', () =>
    holds(fc.property(jsonValues, (value) => assert.deepEqual(carry(value), value))));

  test('what is sent is not changed', () => {
    const value = Object.freeze({ list: Object.freeze([new Date(0)]), gone: undefined });
    expect(carry(value)).toStrictEqual({ list: ['1970-01-01T00:00:00.000Z'] });
  });

  test('a bigint is a number where that is safe, and exact up to 64 bits', () => {
    const exact = [2n ** 53n, -(2n ** 53n), 2n ** 53n + 1n, 2n ** 64n - 1n, -(2n ** 63n)];
    expect(carry([1n, ...exact])).toEqual([1, ...exact]);
    expect(() => carry(2n ** 64n)).toThrow(/^value is a bigint of more than 64 bits.* Send it as a string/);
  });

  test('a lone surrogate, which UTF-8 cannot hold, becomes U+FFFD', () => expect(carry('a\ud800')).toBe('a\ufffd'));

  test('bytes arrive as a Uint8Array of their own', () => {
    const sent = [Buffer.from([1, 2]), Uint8Array.of(0, 1, 2).subarray(1), runInNewContext('Uint8Array.of(1, 2)')];
    const body = Buffer.from(codec.encode(sent));
    const decoded = codec.decode(body, limits);
    body.fill(0);
    assert.deepEqual(decoded, new Array(3).fill(Uint8Array.of(1, 2)));
  });

  test('a body stays as it is while others are encoded, even from within a getter', () => {
    const body = codec.encode({
      get a() {
        return codec.encode({ b: 1 }).length > 0;
      },
    }) as Uint8Array;
    for (const size of [1, 9000, 4_000_000, 1]) expect(carry('x'.repeat(size))).toHaveLength(size);
    expect(codec.decode(body, limits)).toEqual({ a: true });
  });

  test('circular params reject, and say why', async () => {
    const circular: any = { when: new Date() };
    circular.list = [circular];
    const [client] = joined({ framing: 'length-prefix', codec });
    expect((await failureOf(client.call('echo', circular))).message).toContain('circular');
  });
});

test('it bundles for a browser, and runs with no Buffer, no addon and no eval', async () => {
  const contents = `
    import { msgpack } from './src/msgpack/index.ts';
    const codec = msgpack({ records: true });
    const rows = Array.from({ length: 9 }, (_, n) => ({ n, text: 'é'.repeat(n * 400000), bytes: Uint8Array.of(n) }));
    const back = codec.decode(codec.encode({ rows }), { depth: 9, batchSize: 9, messageBytes: 1e9 });
    report(back.rows.map(({ n, text, bytes }) => text === rows[n].text && bytes[0] === n).join());`;
  const stdin = { contents, resolveDir: projectPath('') };
  const [{ text }] = (await build({ stdin, bundle: true, platform: 'browser', write: false })).outputFiles;
  expect(text).not.toMatch(/new Function|\beval\(|msgpackr-extract/);

  const reports: string[] = [];
  const globals = { TextEncoder, TextDecoder, crypto, report: (line: string) => reports.push(line) };
  runInNewContext(text, globals, { contextCodeGeneration: { strings: false } });
  expect(reports).toEqual([new Array(9).fill(true).join()]);
});
