import { getEventListeners } from 'node:events';
import { Readable } from 'node:stream';
import { ConnectionClosedError, TimeoutError } from 'jsonrpc-duplex';
import { call$, stream$ } from 'jsonrpc-duplex/rx';
import { firstValueFrom, lastValueFrom, type Observable, of, switchMap, take, toArray } from 'rxjs';
import { expect, test } from 'vitest';
import { serveCount } from '../streams/support.js';
import { aborted, answer, call, failureOf, joined, latch, never, note, rawPeer } from '../support/peers.js';

const all = <Value>(source: Observable<Value>) => lastValueFrom(source.pipe(toArray()));

test('call$ calls once for each subscriber, and not before', async () => {
  const [client, server] = joined();
  let count = 0;
  server.handle('next', () => ++count);
  const next$ = call$(client, 'next');
  expect([await client.call('next'), await all(next$), await all(next$)]).toEqual([1, [2], [3]]);
});

test('switchMap cancels the stale call, and only that', async () => {
  const { peer, send, rest } = rawPeer();
  const found = all(of('a', 'ab').pipe(switchMap((text) => call$(peer, 'find', [text]))));
  send(answer(1, 'stale'), answer(2, 'fresh'));
  expect(await found).toEqual(['fresh']);
  expect(await rest()).toEqual([call(1, 'find', ['a']), note('$/cancelRequest', { id: 1 }), call(2, 'find', ['ab'])]);
});

test('every failure of a call is an error notification', async () => {
  const [client, server] = joined();
  server.handle('wait', never);
  expect(await failureOf(all(call$(client, 'missing')))).toMatchObject({ code: -32601 });
  expect(await failureOf(all(call$(client, 'wait', 5)))).toBeInstanceOf(TypeError);
  expect(await failureOf(all(call$(client, 'wait', [], { timeout: 1 })))).toBeInstanceOf(TimeoutError);
  await client.close();
  expect(await failureOf(all(call$(client, 'wait')))).toBeInstanceOf(ConnectionClosedError);
});

test("the caller's own signal still cancels, and keeps no listener", async () => {
  const [client, server] = joined();
  server.handle('wait', never);
  const controller = new AbortController();
  const wait$ = call$(client, 'wait', [], { signal: controller.signal });
  wait$.subscribe().unsubscribe();
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  const waiting = all(wait$);
  controller.abort('enough');
  expect([await failureOf(waiting), await failureOf(all(wait$))]).toEqual(['enough', 'enough']);
});

test('stream$ opens a stream for each subscriber, and passes on its error', async () => {
  const [client, server] = joined();
  server.handle('letters', ([text]) => Readable.from([...text]));
  const letters$ = stream$(client, 'letters', ['ab']);
  expect([await all(letters$), await all(letters$)]).toEqual(Array(2).fill(['a', 'b']));
  expect(await failureOf(all(stream$(client, 'missing')))).toMatchObject({ code: -32601 });
});

test('unsubscribing from stream$ ends a busy producer', async () => {
  const [client, server] = joined();
  const count = serveCount(server);
  expect(await all(stream$(client, 'count').pipe(take(3)))).toEqual([0, 1, 2]);
  expect((await count.ended).aborted).toBe(true);
});

test('unsubscribing from stream$ ends a quiet producer', async () => {
  const [client, server] = joined();
  const ended = latch<unknown>();
  server.handle('quiet', async function* (_, { signal }) {
    yield 'first';
    ended.open(await aborted(signal));
  });
  const quiet$ = stream$(client, 'quiet');
  const heard = latch();
  const subscription = quiet$.subscribe(heard.open);
  await heard.opened;
  await failureOf(firstValueFrom(call$(client, 'missing')));
  subscription.unsubscribe();
  expect(await ended.opened).toMatchObject({ name: 'AbortError' });
});
