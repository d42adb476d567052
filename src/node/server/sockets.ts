import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { checkAmount } from '../../util/options.js';
import type { Transport } from '../../wire/transport.js';

const HANDSHAKE_MS = 30_000;
const KEEP_ALIVE_MS = 30_000;

/** The options that concern a socket, on either side. */
export interface SocketOptions {
  /** The ms that each step of setting a connection up may take, `authorize` included. Default 30000. */
  handshakeTimeout?: number | undefined;
  /** The ms of silence before TCP probes the other host, and between a server's WebSocket pings. Default 30000. */
  keepAlive?: number | undefined;
}

export const SOCKET_OPTIONS: readonly (keyof SocketOptions)[] = ['handshakeTimeout', 'keepAlive'];

export interface SocketSettings {
  readonly handshakeTimeout: number;
  readonly keepAlive: number;
  /** Sets a socket up. Bursts are already gathered into one write, so Nagle's algorithm would only add delay. */
  tune(socket: Socket): void;
}

/** A connection that is being made. */
export interface PendingConnection {
  readonly emitter: EventEmitter;
  readonly readyEvent: string;
  readonly transport: Transport;
  abandon(): void;
}

/** Checks the options, and fills in their defaults. */
export function resolveSocketSettings(options: SocketOptions): SocketSettings {
  const keepAlive = checkAmount('keepAlive', options.keepAlive ?? KEEP_ALIVE_MS);
  // The system counts in seconds, and Linux only up to 32767.
  const delay = Math.min(Math.max(keepAlive, 1000), 32_767_000);
  return {
    handshakeTimeout: checkAmount('handshakeTimeout', options.handshakeTimeout ?? HANDSHAKE_MS),
    keepAlive: keepAlive === Infinity ? Infinity : delay,
    tune: (socket) => void socket.setNoDelay(true).setKeepAlive(keepAlive !== Infinity, delay),
  };
}

/** A time as Node's sockets and servers take one: whole, above 0, and within 31 bits. */
export function asNodeTimeout(ms: number): number {
  return Math.ceil(Math.min(Math.max(ms, 1), 2 ** 31 - 1));
}
