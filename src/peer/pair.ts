import type { Untyped } from '../util/values.js';
import { memoryPipe } from '../wire/carriers/memory-pipe.js';
import { StreamLink } from '../wire/carriers/stream-link.js';
import { asTransport } from '../wire/carriers/transport.js';
import type { PeerOptions } from './options.js';
import { Peer } from './peer.js';

/** Two peers joined in memory, for tests. Messages are framed and encoded as they are over a real stream. */
export function pair<Remote = Untyped, Local = Untyped>(
  options?: PeerOptions,
): [Peer<Remote, Local>, Peer<Local, Remote>] {
  const [there, back] = [memoryPipe(), memoryPipe()];
  return [
    new Peer<Remote, Local>(asTransport(new StreamLink(back.input, there.output)), options),
    new Peer<Local, Remote>(asTransport(new StreamLink(there.input, back.output)), options),
  ];
}
