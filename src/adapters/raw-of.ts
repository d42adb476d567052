import type { Hooks } from '../peer/hooks.js';
import type { Peer } from '../peer/peer.js';
import type { RawMessages } from '../peer/raw.js';
import { isThenable } from '../util/promises.js';

/** Takes over the messages of a peer that a user has given to `adapter`. `work` tells the peer what is in flight. */
export function rawOf(adapter: string, peer: Peer, work: Hooks): RawMessages {
  if (typeof peer?.raw === 'function') return peer.connection.raw(work);
  const remedy = isThenable(peer) ? 'This is a promise: await it first.' : 'Make one with spawnPeer or new Peer.';
  throw new TypeError(`${adapter} needs a Peer. ${remedy}`);
}
