import { type Peer, type PeerOptions, pair } from 'jsonrpc-duplex';
import { type SuperviseOptions, supervise } from 'jsonrpc-duplex/node';
import { closing, never } from '../support/peers.js';

/** A supervisor of peers in memory. `far()` is the other side of the latest, and `seen` is all that they received. */
export function inMemory(options: SuperviseOptions = {}, peerOptions?: PeerOptions) {
  const seen: unknown[][] = [];
  const ends: Peer[] = [];
  const start = () => {
    const [near, far] = pair(peerOptions);
    far.use(({ method, params }, next) => seen.push([method, params]) && next());
    far.handle('life', () => ends.indexOf(far) + 1);
    far.handle('hang', never);
    far.handle('count', async function* () {
      yield* [1, 2];
    });
    ends.push(far);
    return near;
  };
  const service = closing(supervise(start, { minDelay: 1, ...options }));
  return { service, seen, ends, far: () => ends.at(-1) as Peer };
}
