// All that this library takes from private fields of Node and of the `ws` package. Where a field is missing, the plain
// way is taken. `test/wire/node-internals.test.ts` fails if one of them changes.
import { ignore } from './promises.js';
import type { Untyped } from './values.js';

type Slice = (this: Uint8Array, start?: number, end?: number) => string;

/** The methods behind a Buffer's `toString`. They take any `Uint8Array`, which spares making a Buffer for each message. */
export function slicesOf(Buffer: Untyped): Record<'utf8Slice' | 'latin1Slice', Slice> {
  return Buffer.prototype;
}

/** The socket below an open WebSocket of the `ws` package. It can be corked, and shows the parts of a large message. */
export function socketBelow(webSocket: Untyped): Untyped {
  // Bun has a `ws` of its own, with only an address in this field.
  return webSocket._socket?.cork ? webSocket._socket : undefined;
}

/** In how many pieces a WebSocket of the `ws` package holds an unfinished message. Each takes far more than one byte. */
export function piecesHeldBy({ _receiver: receiver }: Untyped): number {
  return (receiver?._fragments?.length ?? 0) + (receiver?._buffers?.length ?? 0);
}

/**
 * What is left of the write that a socket or a pipe has under way, which tells a slow reader from a dead one. Nothing
 * public shrinks before a write is whole. TLS keeps the count in the socket below.
 */
export function unsentBytesOf(socket: Untyped): number | undefined {
  const handle = socket?._handle;
  return (handle?._parent ?? handle)?.writeQueueSize;
}

/** The pipe of a process's IPC channel, which Node keeps under a symbol. */
function ipcPipeOf(ipc: Untyped): Untyped {
  const key = Object.getOwnPropertySymbols(ipc).find(({ description }) => description === 'kChannelHandle');
  return key && ipc[key];
}

/** What is left of the write that an IPC channel has under way. */
export function unsentIpcBytesOf(ipc: Untyped): number | undefined {
  return ipcPipeOf(ipc)?.writeQueueSize;
}

/** Stops or restarts the reading of IPC, which slows the other side. Node has no public way. */
export function pauseIpc(ipc: Untyped, isPaused: boolean): void {
  ipcPipeOf(ipc)?.[isPaused ? 'readStop' : 'readStart']?.();
}

/** Disconnects IPC. Amid a message, Node would wait for its rest, drop that, and so never tell the other side. */
export function disconnectIpc(ipc: Untyped): void {
  const pipe = ipcPipeOf(ipc);
  if (pipe) pipe.buffering = false;
  ipc.disconnect();
}

/** Whether Node's IPC is keeping messages unencoded behind a handle, so that the user could still change them. */
export function keepsMessages(ipc: Untyped): boolean {
  return Boolean(ipc._handleQueue);
}

/**
 * Spares a flowing socket the tick that Node queues after each chunk to ask for more, which the system sends unasked.
 * Until V8 has optimised it, the queue of ticks takes a quarter of a call's time. Any other stream is left as it is.
 * Returns the function that undoes this.
 */
export function emitWithoutTicks(socket: Untyped): () => void {
  if (!socket?._handle?.readStart || Object.hasOwn(socket, 'push')) return ignore;
  const { push } = socket;
  socket.push = (chunk: Uint8Array | null, encoding?: string): boolean => {
    const flows = chunk !== null && socket.readableFlowing && socket.readableLength === 0 && !socket.readableEncoding;
    return (flows && socket.emit('data', chunk)) || push.call(socket, chunk, encoding);
  };
  return () => Reflect.deleteProperty(socket, 'push');
}

/**
 * Reports a socket's failed write to `onFailure` and not to Node, which would destroy the socket together with the
 * responses that have arrived and are still unread. Returns the function that undoes this.
 */
export function divertFailedWrites(socket: Untyped, onFailure: (cause: Error) => void): () => void {
  const state = socket._writeGeneric && socket._writableState;
  const onwrite = state?.onwrite;
  if (!onwrite) return ignore;
  state.onwrite = (error?: Error): void => (error ? onFailure(error) : onwrite());
  return () => {
    state.onwrite = onwrite;
  };
}
