import type { Peer } from '../peer/peer.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { warnOfMisspelt } from '../util/misspelt.js';
import type { Untyped } from '../util/values.js';
import { BridgeSide } from './bridge-side.js';
import { withoutOutput } from './endings.js';

/** Options of `bridge`. */
export interface BridgeOptions {
  /**
   * Sees each message, a batch's entry by entry, and returns what to pass on. `from` is the peer that it came from.
   * `undefined` drops it, and a dropped call gets -32601. A throw passes nothing, and a call gets -32603.
   */
  intercept?: ((message: Untyped, from: Peer) => object | undefined) | undefined;
  /** Lets the other side see the end of a child's stderr, when it exits. Default `false`. */
  stderr?: boolean | undefined;
}

/** Joins two peers, message for message, until one ends. Then it closes the other, and resolves with the first cause. */
export async function bridge(one: Peer, other: Peer, options: BridgeOptions = {}): Promise<ConnectionClosedError> {
  warnOfMisspelt('bridge', options, ['intercept', 'stderr']);
  const { intercept, stderr = false } = options;
  if (intercept !== undefined && typeof intercept !== 'function') {
    throw new TypeError('The intercept option of bridge must be one function.');
  }
  const describe = (cause: ConnectionClosedError): string => (stderr ? cause.message : withoutOutput(cause));
  let first: ConnectionClosedError | undefined;
  const onStop = (cause: ConnectionClosedError): void => {
    first ??= cause;
  };
  const left = new BridgeSide(one, { intercept, describe, onStop });
  const right = new BridgeSide(other, { intercept, describe, onStop });
  left.join(right);
  const [cause] = await Promise.all([one.closed, other.closed]);
  return first ?? cause;
}
