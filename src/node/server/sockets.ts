import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { Limits } from '../../protocol/limits.js';
import { checkAmount } from '../../util/options.js';
import { BROKE_OFF } from '../../wire/channels/websocket.js';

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

/** About the memory that `ws` takes for one piece of a message, besides its bytes. */
export const PIECE_BYTES = 256;
const FEWEST_PIECES = 16 * 1024;

/**
 * `ws` refuses a message by its announced size, and keeps each fragment and each read apart until the message is whole.
 * It gets as many such pieces as take `messageBytes` of memory. It counts in 32 bits, and takes 0 for no limit.
 */
export function limitsForWs({
  messageBytes,
}: Limits): Record<'maxPayload' | 'maxFragments' | 'maxBufferedChunks', number> {
  if (messageBytes >= 2 ** 31) return { maxPayload: 0, maxFragments: 0, maxBufferedChunks: 0 };
  const pieces = Math.max(Math.ceil(messageBytes / PIECE_BYTES), FEWEST_PIECES);
  return { maxPayload: Math.max(messageBytes, 1), maxFragments: pieces, maxBufferedChunks: pieces };
}

/** @internal `ws` keeps the error of its TCP socket to itself, so a dead host would look like one that has hung up. */
export function revealFailure(socket: WebSocket, tcp: Duplex): void {
  socket.prependListener('close', (code: number) => {
    if (code === BROKE_OFF && tcp.errored) socket.emit('error', tcp.errored);
  });
}
