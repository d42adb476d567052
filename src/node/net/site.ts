import type { Server as NetServer } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { checkAmount, type Emitter, printProblem } from '../../base.js';
import { resolveSettings, type Settings } from '../../core.js';
import { printingEmitter } from '../printing-emitter.js';
import type { Address } from './address.js';
import { Gate, type Refusal } from './gate.js';
import type { ListenOptions } from './listen.js';
import { Origins } from './origins.js';
import { Roster } from './roster.js';
import { resolveSocketSettings, type SocketSettings } from './sockets.js';

const MAX_PEERS = 10_000;

/** What the listener of any protocol is built from. */
export interface Site {
  readonly address: Address;
  readonly options: ListenOptions;
  readonly settings: Settings;
  /** With `handshakeTimeout` filled in. */
  readonly tls: TlsOptions;
  /** Within what Node's own timers take. */
  readonly handshakeTimeout: number;
  readonly tune: SocketSettings['tune'];
  readonly events: Emitter;
  readonly gate: Gate;
  readonly roster: Roster;
}

/** One protocol's server, before it is bound. */
export interface Listener {
  readonly server: NetServer;
  /** Resolves once the requests in flight, which belong to no peer, are over. */
  idle?(): Promise<unknown>;
}

/** A refusal is routine, but a throw in `authorize` may be a fault in the program, and must not pass unseen. */
function reportRefusal(events: Emitter, refusal: Refusal): void {
  const isHeard = events.emit('peer-refused', refusal);
  if (!isHeard && refusal.reason === 'authorize' && refusal.cause) printProblem(refusal.message, refusal.cause);
}

/** Fills in the defaults of a server's options, and makes the parts that every protocol shares. */
export function createSite(address: Address, options: ListenOptions): Site {
  const { handshakeTimeout, tune } = resolveSocketSettings(options);
  // Over HTTP no peer is made, so a codec that only works there is welcome.
  const peerOptions = address.protocol === 'http' ? { ...options, codec: undefined, accept: undefined } : options;
  const settings = resolveSettings(peerOptions, address.protocol === 'stream');
  const rules = {
    origins: new Origins(options.origins ?? [], address.url?.hostname),
    maxPeers: checkAmount('maxPeers', options.maxPeers ?? MAX_PEERS),
    authorize: options.authorize,
    handshakeTimeout,
  };
  const events = printingEmitter();
  const gate = new Gate(rules, (refusal) => reportRefusal(events, refusal));
  const roster = new Roster(gate, events, peerOptions);
  const nodeTimeout = Math.ceil(Math.min(Math.max(handshakeTimeout, 1), 2 ** 31 - 1));
  const tls = { handshakeTimeout: nodeTimeout, ...options.tls };
  return { address, options, settings, tls, handshakeTimeout: nodeTimeout, tune, events, gate, roster };
}
