import type { Server as NetServer } from 'node:net';
import type { TlsOptions } from 'node:tls';
import type { Settings } from '../../peer/options.js';
import type { Address } from './address.js';
import type { Gate } from './gate.js';
import type { ListenOptions } from './listen.js';
import type { Roster } from './roster.js';

/** What the listener of any protocol is built from. */
export interface Site {
  readonly address: Address;
  readonly options: ListenOptions;
  readonly settings: Settings;
  /** With `handshakeTimeout` filled in. */
  readonly tls: TlsOptions;
  /** Within what Node's own timers take. */
  readonly handshakeTimeout: number;
  readonly gate: Gate;
  readonly roster: Roster;
}

/** One protocol's server, before it is bound. */
export interface Listener {
  readonly server: NetServer;
  /** Resolves once the requests in flight, which belong to no peer, are over. */
  idle?(): Promise<unknown>;
}
