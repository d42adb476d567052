import type { Peer } from '../peer/peer.js';
import { deferred } from '../util/promises.js';
import { call, type Sending } from './sending.js';

/** Tells a debug adapter that the breakpoints are set. */
export const CONFIGURATION_DONE = call('configurationDone', {});

/** A debug adapter may answer `launch` and `attach` only after `configurationDone`, so nothing can just wait for them. */
export class DebuggeeStart {
  readonly #configurable = deferred<unknown>();

  constructor(peer: Peer) {
    peer.once('notification::initialized', this.#configurable.resolve);
  }

  isBegunBy({ kind, method }: Sending): boolean {
    return kind === 'call' && (method === 'launch' || method === 'attach');
  }

  /** Resolves once the adapter takes breakpoints, or has answered the call. Rejects if the call fails before that. */
  untilConfigurable(answer: Promise<unknown>): Promise<unknown> {
    return Promise.race([this.#configurable.promise, answer]);
  }
}
