import type { Untyped } from '../util/values.js';
import { memoryPipe, type Pipe } from '../wire/streams/memory-pipe.js';
import { StreamWire } from '../wire/streams/stream-wire.js';
import { asTransport, type Transport } from '../wire/transport.js';
import type { PeerOptions } from './options.js';
import { Peer } from './peer.js';

/** Two peers joined in memory, for tests. Messages are framed and encoded as they are over a real stream. */
export function pair<Remote = Untyped, Local = Untyped>(
  options?: PeerOptions,
): [Peer<Remote, Local>, Peer<Local, Remote>] {
  const [there, back] = [memoryPipe(), memoryPipe()];
  const over = ({ input }: Pipe, { output }: Pipe): Transport =>
    asTransport('stream', (settings) => new StreamWire(settings, input, output));
  return [new Peer<Remote, Local>(over(back, there), options), new Peer<Local, Remote>(over(there, back), options)];
}
