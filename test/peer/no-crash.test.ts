import { PassThrough, Writable } from 'node:stream';
import { logTrace, Peer } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { withoutCrashes } from '../fuzz/crashes.js';
import { failureOf, joined, never, rawPeer, warningsOf } from '../support/peers.js';
import { overEachLink, printed, throwing } from './links.js';

const rejecting = (message: string) => async () => throwing(message)();

for (const [kind, fail] of Object.entries({ throws: throwing, rejects: rejecting })) {
  overEachLink(`a listener that ${kind} is printed, and harms nothing`, (client, server) =>
    withoutCrashes(async () => {
      const lines = printed();
      server.onNotification('a', fail('from the handler'));
      server.on('notification', fail('from the listener'));
      client.notify('a');
      expect(await client.call('echo', [1])).toEqual([1]);
      server.on('failed', fail('from failed'));
      server.on('warning', fail('from warning'));
      await server.close();
      expect(lines).toHaveLength(3);
      for (const from of ['the handler', 'the listener', 'warning']) expect(lines.join()).toContain(`from ${from}`);
    }),
  );

  test(`a trace whose writer ${kind} is a warning`, () =>
    withoutCrashes(async () => {
      const { peer, warnings } = rawPeer({ trace: logTrace({ write: fail('disk full') }) });
      await peer.notify('a');
      expect(warnings).toMatchObject([{ kind: 'handler', message: 'The trace function threw: disk full' }]);
    }));
}

overEachLink('the promises of notify and reply, and those that the end rejects, may be ignored', (client, server) =>
  withoutCrashes(async () => {
    const ignoreAll = () => {
      client.notify('a', 'bad params');
      client.notify('a', [], { signal: AbortSignal.abort() });
      const controller = new AbortController();
      client.notify('a', [], { signal: controller.signal });
      controller.abort();
      client.reply(404);
      client.replyError(404, 1);
      client.call('wait');
      client.batch([{ method: 'wait' }, { method: 'a', notification: true }]);
    };
    server.handle('wait', never);
    ignoreAll();
    await client.close();
    ignoreAll();
    await server.close();
  }),
);

test('any other rejection of an ignored call is unhandled, as with any promise', async () => {
  const [client] = joined();
  const others = process.listeners('unhandledRejection');
  process.removeAllListeners('unhandledRejection');
  const unhandled: any[] = [];
  process.on('unhandledRejection', (error) => unhandled.push(error));
  client.call('a', 'bad params');
  client.call('missing');
  await failureOf(client.call('missing'));
  await new Promise(setImmediate);
  process.removeAllListeners('unhandledRejection');
  for (const listener of others) process.on('unhandledRejection', listener);
  expect(unhandled.map(({ name }) => name)).toEqual(['TypeError', 'RpcError']);
});

const failure = new Error('broken');
test.each<[string, () => { readable?: PassThrough; writable?: Writable }]>([
  ['an input that fails', () => ({ readable: new PassThrough().destroy(failure) })],
  ['a write that fails', () => ({ writable: new Writable({ write: (_chunk, _encoding, done) => done(failure) }) })],
  ['a write that throws', () => ({ writable: new Writable({ write: throwing('broken') }) })],
])("%s ends the connection with 'io', and later errors are harmless", (_, broken) =>
  withoutCrashes(async () => {
    const streams = { readable: new PassThrough(), writable: new PassThrough(), ...broken() };
    const peer = new Peer(streams);
    expect(await failureOf(peer.call('a'))).toMatchObject({ reason: 'io', cause: failure });
    await peer.closed;
    for (const stream of Object.values(streams)) stream.emit('error', new Error('late'));
  }),
);

test('a warning listener that causes warnings does not recurse without end', () => {
  const lines = printed();
  const [peer] = joined();
  const warnings = warningsOf(peer);
  peer.on('warning', ({ message }) => peer.notify('log', message));
  peer.notify('log', 'no object');
  expect([warnings.length, lines.length]).toEqual([2, 1]);
});
