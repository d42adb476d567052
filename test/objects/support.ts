import type { Peer, PeerOptions } from 'jsonrpc-duplex';
import { references } from 'jsonrpc-duplex/objects';
import { joined, latch } from '../support/peers.js';

/** Two peers in memory that have `references()`. The server has the method `echo`. */
export function lending(options: PeerOptions = {}, limit?: number) {
  const [client, server] = joined({ extensions: [references({ limit })], ...options });
  server.handle('echo', (params) => params);
  return [client, server] as const;
}

/** Resolves once all that either side has sent so far, and what that made the other send, has been handled. */
export async function roundTrips(client: Peer) {
  for (let trips = 0; trips < 3; trips++) await client.call('echo');
}

/** An object to lend, which counts how often it is disposed of. */
export class Counter {
  count = 0;
  disposals = 0;
  readonly disposed = latch();

  add(amount: number) {
    this.count += amount;
    return this.count;
  }

  _reset() {
    this.count = 0;
  }

  [Symbol.dispose]() {
    this.disposals++;
    this.disposed.open();
  }
}
