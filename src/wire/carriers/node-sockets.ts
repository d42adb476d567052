import { ignore } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';

/** Whether a stream is a `net.Socket`, as a pipe to another process is too. */
export function isNetSocket(stream: object): boolean {
  return 'resetAndDestroy' in stream;
}

/**
 * What is left of the write that a socket or a pipe has under way. Nothing public shrinks before a write is whole, so
 * this reads the count by which Node itself tells a slow write from a timeout. TLS keeps it in the socket below.
 */
export function unsentBytesOf(socket: Untyped): number | undefined {
  const handle = socket?._handle;
  return (handle?._parent ?? handle)?.writeQueueSize;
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
