// For scaling.mjs: things of which a program may have very many at once. Each function makes `count` of them, and
// resolves with the function that lets them all go.
import { setTimeout as sleep } from 'node:timers/promises';
import { pair, Router } from 'jsonrpc-duplex';
import { connect, listen } from 'jsonrpc-duplex/node';

const times = (length, make) => Array.from({ length }, (_, n) => make(n));
const ignore = () => {};

/** Lets `fill` add to a pair of peers. It may return a function that takes away what it added. */
const onPair = (fill) => async (count) => {
  const [client, server] = pair({ limits: { concurrentCalls: Infinity, bufferedBytes: Infinity } });
  server.handle('sync', ignore);
  const undo = fill(count, client, server);
  await client.call('sync');
  return async () => {
    await undo?.();
    await Promise.all([server.close(), client.close()]);
  };
};

/** Handlers that pass their signal on, and run until the connection ends. */
const handlers = (how) =>
  onPair((count, client, server) => {
    server.handle('work', (_, { signal }) => sleep(1e6, null, { signal }).catch(ignore));
    times(count, () => client[how]('work').catch(ignore));
  });

async function clients(count) {
  const router = new Router();
  router.handle('sync', ignore);
  const server = await listen('tcp://127.0.0.1:0', { router, maxPeers: Infinity });
  const peers = [];
  while (peers.length < count) {
    peers.push(await connect(server.address));
    await peers.at(-1).call('sync');
  }
  return () => Promise.all([server.close(), ...peers.map((peer) => peer.closed)]);
}

/** By name: the smaller count, and the function. */
export const crowds = {
  waits: [
    5000,
    onPair((count, client, server) => {
      const { signal } = new AbortController();
      const waits = times(count, () => server.waitFor('ready', undefined, { signal, timeout: 1e6 }));
      return () => Promise.all([client.notify('ready'), ...waits]);
    }),
  ],
  listeners: [
    5000,
    onPair((count, client, server) => {
      const listeners = times(count, (n) => () => n);
      for (const listener of listeners) server.on('notification', listener);
      client.notify('ready');
      return () => {
        for (const listener of listeners.reverse()) server.off('notification', listener);
      };
    }),
  ],
  'handlers of one notification': [
    5000,
    onPair((count, client, server) => {
      const registrations = times(count, () => server.onNotification('ready', ignore));
      client.notify('ready');
      return () => {
        for (const registration of registrations) registration.dispose();
      };
    }),
  ],
  'running calls': [3000, handlers('call')],
  'running notifications': [3000, handlers('notify')],
  clients: [200, clients],
};
