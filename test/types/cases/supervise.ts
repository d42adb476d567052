import type { Client, Peer } from 'jsonrpc-duplex';
import {
  connect,
  type SuperviseOptions,
  type Supervisor,
  spawnPeer,
  spawnWorker,
  supervise,
} from 'jsonrpc-duplex/node';
import { expectTypeOf } from 'vitest';

interface Api {
  add(params: { a: number; b: number }): number;
}
interface Ours {
  log(params: { line: string }): void;
}

// Naming the contracts keeps the kind of peer.
export const child = supervise<Api, Ours>(() => spawnPeer('server'), {
  onStart: (peer) => peer.process.pid,
  onReady: (peer) => expectTypeOf(peer.call('add', { a: 1, b: 2 })).toEqualTypeOf<Promise<number>>(),
  onStop: (peer) => peer.process.kill(),
});
child.on('started', (peer) => peer.process.pid);
child.peer?.process.kill();
supervise<Api>(async ({ signal }) => spawnPeer(String(signal))).peer?.process;
supervise<Api>(() => spawnWorker('worker.js')).peer?.worker;
expectTypeOf(child.waitFor('log', ({ line }) => line === '')).toEqualTypeOf<Promise<{ line: string }>>();
// @ts-expect-error The contract has no such method.
child.call('subtract');

export const socket = supervise<Api>(({ signal }) => connect('tcp://127.0.0.1:1', { signal }), {
  onStart: (peer) => expectTypeOf(peer).toEqualTypeOf<Peer<Api>>(),
});
// @ts-expect-error A socket has no process.
socket.peer?.process;

// With no contract named, all is inferred.
export const inferred = supervise(({ signal }) => connect<Api>('tcp://127.0.0.1:1', { signal }), {
  onStart: (peer) => expectTypeOf(peer).toEqualTypeOf<Peer<Api>>(),
});
expectTypeOf(inferred.call('add', { a: 1, b: 2 })).toEqualTypeOf<Promise<number>>();
supervise(() => Object.assign(spawnPeer('server'), { label: '' })).peer?.label;

// A child's supervisor and options still fit where those of any peer are wanted.
declare const options: SuperviseOptions<Peer<Api>>;
export const general: Supervisor<Api> = supervise<Api>(() => spawnPeer('server'), options);
export const client: Client<Api> = child;
