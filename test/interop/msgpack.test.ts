import assert from 'node:assert/strict';
import { decode, encode } from '@msgpack/msgpack';
import fc from 'fast-check';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { expect, test } from 'vitest';
import { answer, call } from '../support/peers.js';
import { bodiesOf, feed, holds, jsonValues, prefixed } from '../wire/feed.js';

/** Sends a call that @msgpack/msgpack wrote, and returns the body of our answer. */
async function echo(params: unknown, options = {}) {
  const frame = prefixed(encode({ ...call(1, 'echo'), params }, options));
  const { received, output } = await feed([frame], { framing: 'length-prefix', codec: msgpack() });
  return { seen: received[0].params, body: new Uint8Array(bodiesOf(output)[0]) };
}

test('we read any value that it writes, and answer with the very bytes that it would write', () =>
  holds(
    fc.asyncProperty(jsonValues, async (value) => {
      const { seen, body } = await echo([value]);
      assert.deepEqual(seen, [value]);
      assert.deepEqual(body, encode(answer(1, [value])));
    }),
  ));

test('each type changes its form at the same size', async () => {
  const edges = [0, 4, 5, 7, 8, 15, 16].flatMap((bits) => [2 ** bits - 1, 2 ** bits, 2 ** bits + 1]);
  const numbers = [...edges, 2 ** 31, 2 ** 31 + 1, 2 ** 32 - 1, 2 ** 32].flatMap((n) => [n, 0 - n]);
  const sized = edges.map((n) => ['a'.repeat(n), 'é'.repeat(n / 2), new Uint8Array(n), new Array(n).fill(0)]);
  const maps = [15, 16, 65_536].map((length) => Object.fromEntries(Array.from({ length }, (_, n) => [`k${n}`, 0])));
  const params = [numbers, sized, maps];
  expect(Buffer.compare((await echo(params)).body, encode(answer(1, params)))).toBe(0);
});

test('it reads our binary, integers and floats', async () => {
  const params = [Uint8Array.of(1, 2), new Uint8Array(300), new Uint8Array(70_000), 2 ** 40, -(2 ** 40), 0.1, 100];
  const { seen, body } = await echo(params);
  assert.deepEqual([seen, decode(body)], [params, answer(1, params)]);
});

test('64-bit integers are numbers where they are safe, and exact beyond', async () => {
  const large = [2n ** 53n, -(2n ** 53n), 2n ** 63n, 2n ** 64n - 1n, -(2n ** 63n)];
  const { seen, body } = await echo([5n, 2n ** 53n - 1n, ...large], { useBigInt64: true });
  expect(seen).toEqual([5, 2 ** 53 - 1, ...large]);
  expect(decode(body, { useBigInt64: true })).toEqual(answer(1, [5, 2n ** 53n - 1n, ...large]));
});

test('its timestamps of each size are read as dates, and its 32-bit floats as numbers', async () => {
  const dates = [new Date(1000), new Date(1234), new Date(-1234)];
  expect((await echo([...dates, 0.5], { forceFloat32: true })).seen).toEqual([...dates, 0.5]);
});
