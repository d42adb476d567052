import { ConnectionClosedError } from 'jsonrpc-duplex';
import { calls$, failed$, notifications$ } from 'jsonrpc-duplex/rx';
import { supervise } from 'jsonrpc-duplex/supervise';
import { firstValueFrom, lastValueFrom, merge, take, toArray } from 'rxjs';
import { expect, test } from 'vitest';
import { NotificationType, RequestType } from 'vscode-jsonrpc';
import { aborted, failureOf, joined, latch, note, rawPeer } from '../support/peers.js';

test('calls$ takes calls only while it is subscribed', async () => {
  const [client, server] = joined();
  const sums = calls$(server, 'sum');
  expect(await failureOf(client.call('sum', [1, 2]))).toMatchObject({ code: -32601 });
  sums.pipe(take(1)).subscribe(({ params: [a, b], reply }) => setImmediate(() => reply(a + b)));
  expect(await failureOf(client.call('other'))).toMatchObject({ code: -32601 });
  expect(await client.call('sum', [1, 2])).toBe(3);
  expect(await failureOf(client.call('sum', [1, 2]))).toMatchObject({ code: -32601 });
});

test('a call goes to its handler, else to the first subscriber of its method, else to a general one', async () => {
  const [client, server] = joined();
  calls$(server).subscribe(({ method, replyError }) => replyError(7, `No ${method}`, { a: 1 }));
  calls$(server, 'who').subscribe(({ reply }) => reply('first'));
  calls$(server, 'who').subscribe(({ reply }) => reply('second'));
  server.handle('own', () => 'handler');
  expect([await client.call('own'), await client.call('who')]).toEqual(['handler', 'first']);
  expect(await failureOf(client.call('other'))).toMatchObject({ code: 7, message: 'No other', data: { a: 1 } });
});

test('a call is not lost to a subscriber that left while an earlier listener was deciding', async () => {
  const [client, server] = joined();
  server.on('handle-call', async () => subscription.unsubscribe());
  const subscription = calls$(server).subscribe();
  expect(await failureOf(client.call('any'))).toMatchObject({ code: -32601 });
});

test('a taken call has its context, and can be answered once', async () => {
  const [client, server] = joined();
  const taken = firstValueFrom(calls$(server));
  const controller = new AbortController();
  const reported = latch<number>();
  const calling = client.call('work', {}, { id: 'a', signal: controller.signal, onProgress: reported.open });
  const call = await taken;
  expect([call.id, call.peer === server]).toEqual(['a', true]);
  call.progress(50);
  expect(await reported.opened).toBe(50);
  controller.abort();
  await failureOf(calling);
  await aborted(call.signal);
  await call.reply();
  await expect(call.reply()).rejects.toThrow('waiting for a reply');
});

test('a method type names the method, and its param is unwrapped', async () => {
  const [client, server] = joined();
  const [length, log] = [new RequestType<string, number, void>('length'), new NotificationType<string>('log')];
  calls$(server, length).subscribe(({ params, reply }) => reply(params.length));
  const logged = firstValueFrom(notifications$(server, log));
  client.notify(log, 'text');
  expect([await client.call(length, 'abc'), await logged]).toEqual([3, { method: 'log', params: 'text' }]);
});

test('notifications$ gives every subscriber all that arrived before the end', async () => {
  const { peer, send, input } = rawPeer();
  const [all, logs] = [notifications$(peer), notifications$(peer, 'log')].map((source) =>
    lastValueFrom(source.pipe(toArray())),
  );
  send(note('log', [1]), note('other'), note('log', [2]));
  input.end();
  expect((await all).map(({ method }) => method)).toEqual(['log', 'other', 'log']);
  expect(await logs).toEqual([1, 2].map((n) => ({ method: 'log', params: [n] })));
});

test.each([
  ['closed', ({ peer }: any) => peer.close()],
  ['ended', ({ input }: any) => input.end()],
  ['io', ({ input }: any) => input.destroy(new Error('reset'))],
])('at the end "%s" all complete, and failed$ emits once, however late it is subscribed', async (reason, end) => {
  const raw = rawPeer();
  const { peer } = raw;
  const everything = () => lastValueFrom(merge(calls$(peer), notifications$(peer), failed$(peer)).pipe(toArray()));
  const early = everything();
  const during = new Promise((resolve) => peer.on('failed', () => resolve(everything())));
  end(raw);
  const error = await peer.closed;
  expect(error).toBeInstanceOf(ConnectionClosedError);
  expect(error.reason).toBe(reason);
  expect([await early, await during, await everything()]).toEqual([[error], [error], [error]]);
});

test("a call of calls$ has a handler's meta and done", async () => {
  const [client, server] = joined({
    intercept: [
      (request, next) => {
        request.meta.traceparent = '00-1';
        return next();
      },
    ],
  });
  const taken = firstValueFrom(calls$(server));
  const result = client.call('ask');
  const { meta, done, reply } = await taken;
  await reply(1);
  expect([meta, await done, await result]).toEqual([{ traceparent: '00-1' }, {}, 1]);
});

test.each([calls$, notifications$, failed$])('%o refuses a supervisor at once', async (view) => {
  const supervisor = supervise(() => joined()[0]);
  expect(() => view(supervisor)).toThrow('This takes a Peer.');
  await supervisor.close();
});
