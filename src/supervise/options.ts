import type { Peer } from '../peer/peer.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { checkInterceptors, type Interceptor } from '../protocol/intercept.js';
import { checkAmount, warnOfMisspelt } from '../util/options.js';

/** Options of `supervise`. Each hook should use the peer that it is given, since the supervisor waits for the hook. */
export interface SuperviseOptions<Made = Peer> {
  /** Prepares each new peer. Notifications and calls wait for it, and a throw counts as a failure. */
  onStart?: ((peer: Made) => unknown) | undefined;
  /** Runs after `onStart`. Calls wait for it too, but notifications do not. A throw counts as a failure. */
  onReady?: ((peer: Made) => unknown) | undefined;
  /** Gets the peer, for at most its `grace`, before `close()` or `restart()` ends it. */
  onStop?: ((peer: Made) => unknown) | undefined;
  /** Is asked after each failure. With `false`, the supervisor gives up at once. */
  shouldRestart?: ((error: ConnectionClosedError) => boolean) | undefined;
  /** The ms that `start` and `onStart` may take together. A start that takes longer is a failure. Default none. */
  startTimeout?: number | undefined;
  /** The ms that each call may go without an answer or progress, its wait for a peer included. Default none. */
  timeout?: number | undefined;
  /** The ms that each call may take in all, its wait for a peer included. Default none. */
  deadline?: number | undefined;
  /** Wraps each call and notification, and its wait for a peer. What a hook sends on its peer is not wrapped. */
  intercept?: readonly Interceptor[] | undefined;
  /** Gives up at this many failures within `failureWindow`. Default 5. */
  maxFailures?: number | undefined;
  /** The ms for which a failure counts. Default 180000. */
  failureWindow?: number | undefined;
  /** The ms before the first new start. It doubles with each failure, less up to a quarter at random. Default 200. */
  minDelay?: number | undefined;
  /** The most ms between two starts. Default 10000. */
  maxDelay?: number | undefined;
}

const HOOKS = ['onStart', 'onReady', 'onStop', 'shouldRestart'] as const;
const TIMES = ['startTimeout', 'timeout', 'deadline', 'failureWindow', 'minDelay', 'maxDelay'] as const;

/** Throws a `TypeError` that says what is valid, and warns of a misspelt name. */
export function checkSuperviseOptions(options: SuperviseOptions): void {
  warnOfMisspelt('supervise', options, [...HOOKS, ...TIMES, 'maxFailures', 'intercept']);
  for (const name of HOOKS) {
    if (options[name] === undefined || typeof options[name] === 'function') continue;
    throw new TypeError(`supervise takes a function that makes a peer, and ${name} must be a function too.`);
  }
  for (const name of [...TIMES, 'maxFailures'] as const) checkAmount(name, options[name] ?? Infinity);
  checkInterceptors(options.intercept);
}
