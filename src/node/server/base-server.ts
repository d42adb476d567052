import type { CloseOptions } from '../../peer/lifecycle.js';
import type { Peer } from '../../peer/peer.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import type { Emitter } from '../../util/emitter.js';
import { checkAmount, choose } from '../../util/options.js';
import { ignorable } from '../../util/promises.js';
import { afterMicrotasks } from '../../util/turns.js';
import type { Untyped } from '../../util/values.js';
import type { Clients } from './clients.js';
import type { BroadcastOptions, Server } from './server.js';

function broadcast(
  peers: ReadonlySet<Peer>,
  method: Untyped,
  params?: unknown,
  options?: BroadcastOptions,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const to = options?.to;
    if (to !== undefined && typeof to !== 'function')
      throw new TypeError('The to option must be a function of a peer.');
    const onFailure = (error: unknown): unknown => error instanceof ConnectionClosedError || reject(error);
    const chosen = to ? [...peers].filter((peer) => to(peer)) : peers;
    for (const peer of chosen) peer.notify(method, params, options).catch(onFailure);
    // A notification that is at fault has been rejected by then, and the others are being written.
    afterMicrotasks(resolve);
  });
}

/** What a server offers its owner, whether or not it has an address. `stop` closes it. */
export function baseServer(
  clients: Clients,
  stop: (drain: number, refuseNew: boolean) => Promise<unknown>,
): Omit<Server<Untyped, Untyped>, 'address'> {
  const { peers, events } = clients;
  // An event that does not exist throws, since its listener would wait for ever.
  const emitters = { 'peer-accepted': events, 'peer-closed': events, 'peer-refused': events };
  const emitterOf = (event: string): Emitter => choose('event', event, emitters, "listen to a peer's own events");
  const close = async ({ drain = 0, refuseNew = false }: CloseOptions = {}): Promise<void> => {
    await stop(checkAmount('drain', drain), refuseNew);
  };
  return {
    peers,
    broadcast: (method, ...rest: Untyped) => ignorable(broadcast(peers, method, ...rest)),
    accept: (transport) => ignorable(clients.admit(clients.createPeer(transport), transport)),
    on: (event, listener) => emitterOf(event).on(event, listener),
    once: (event, listener) => emitterOf(event).once(event, listener),
    off: (event, listener) => emitterOf(event).off(event, listener),
    close,
    dispose: () => void close(),
    [Symbol.dispose]: () => void close(),
    [Symbol.asyncDispose]: () => close(),
  };
}
