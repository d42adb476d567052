import { RpcError } from 'jsonrpc-duplex';
import { toStream } from 'jsonrpc-duplex/rx';
import { BehaviorSubject, concat, EMPTY, finalize, map, of, range, Subject, tap, throwError } from 'rxjs';
import { expect, test } from 'vitest';
import { drain, upTo } from '../streams/support.js';
import { joined, latch } from '../support/peers.js';

test.each([
  ['values', range(5000), { values: upTo(5000) }],
  ['nothing', EMPTY, { values: [] }],
  [
    'values and then an error',
    concat(
      of(1, 2),
      throwError(() => new RpcError(7, 'No')),
    ),
    { values: [1, 2], error: { code: 7 } },
  ],
])('a handler streams an observable of %s', async (_, source, expected) => {
  const [client, server] = joined();
  server.handle('source', () => toStream(source));
  const read = await drain(client.stream('source'));
  expect({ ...read, error: read.error && { code: read.error.code } }).toEqual(expected);
});

test.each(['break', 'close'])('a %s unsubscribes from a quiet source', async (how) => {
  const [client, server] = joined();
  const source = new BehaviorSubject('first');
  const ended = latch();
  server.handle('watch', () => toStream(source.pipe(finalize(ended.open))));
  const stream = client.stream('watch');
  await stream.next();
  expect(source.observed).toBe(true);
  await (how === 'break' ? stream.return() : client.close());
  await ended.opened;
  expect(source.observed).toBe(false);
});

test.each([
  ['drop-oldest', { values: [0, 7, 8, 9] }],
  ['drop-newest', { values: [0, 1, 2, 3] }],
  [
    undefined,
    { values: [0, 1, 2, 3], error: expect.objectContaining({ message: expect.stringContaining('buffer option') }) },
  ],
] as const)(
  'with the overflow %s, the waiting reader gets the first value and three more are kept',
  async (overflow, expected) => {
    expect(await drain(toStream(range(10), { buffer: 3, overflow }))).toEqual(expected);
  },
);

test('an overflow stops an endless synchronous source, at 10000 values by default', async () => {
  let emitted = 0;
  const { values, error } = await drain(toStream(range(Infinity).pipe(tap(() => emitted++))));
  expect([values.length, emitted]).toEqual([10_001, 10_002]);
  expect(error.message).toContain('10000 values');
});

test('it subscribes when first read, and serves waiting readers in order', async () => {
  const source = new Subject<number>();
  const iterator = toStream(source, { buffer: 0, overflow: 'drop-oldest' })[Symbol.asyncIterator]();
  expect(source.observed).toBe(false);
  const reads = [iterator.next(), iterator.next()];
  for (const n of [1, 2, 3]) source.next(n);
  reads.push(iterator.next());
  await iterator.return?.();
  expect(await Promise.all(reads)).toMatchObject([{ value: 1 }, { value: 2 }, { done: true }]);
});

test('bad arguments are refused at once', () => {
  expect(() => toStream([1] as any)).toThrow('takes an Observable');
  expect(() => toStream(EMPTY, { buffer: -1 })).toThrow('buffer must be a number');
  expect(() => toStream(EMPTY, { overflow: 'drop' as any })).toThrow("'drop-oldest'");
});

test('an object that is emitted again and again arrives as it was each time', async () => {
  const [client, server] = joined();
  const state = { count: 0 };
  server.handle('states', () => toStream(range(3).pipe(map((count) => Object.assign(state, { count })))));
  expect((await drain(client.stream('states'))).values).toEqual([{ count: 0 }, { count: 1 }, { count: 2 }]);
});
