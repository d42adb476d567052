import { ConnectionClosedError } from '../protocol/errors.js';
import { byteLength, type Data } from '../util/bytes.js';
import { EVENT_TARGET, listenTo } from '../util/listen-to.js';
import { deferred, ignore } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import type { Untyped } from '../util/values.js';
import type { Channel } from './channel.js';

/** As much of a WebSocket as a peer uses. The browser's fits, and so do Node's and that of the `ws` package. */
export interface WebSocketLike {
  readonly readyState: number;
  readonly bufferedAmount: number;
  binaryType: string;
  send(data: Untyped, onWritten?: Untyped): void;
  close(code?: number): void;
  terminate?(): void;
  addEventListener(type: Untyped, listener: (event: Untyped) => void): void;
  removeEventListener(type: Untyped, listener: (event: Untyped) => void): void;
}

const CONNECTING = 0;
const OPEN = 1;
const CLOSED = 3;
/** The code of a WebSocket that ended with no closing handshake. */
export const BROKE_OFF = 1006;
/** A standard WebSocket does not say when it has written, so its buffer is looked at this often, in ms. */
const POLL_MS = 10;
/** Such a socket counts every message as buffered for a moment. This much is not worth waiting for. */
const SLACK_BYTES = 64 * 1024;

function failure({ error, message }: Untyped): unknown {
  if (error?.code !== 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH') return error ?? (message || 'the WebSocket broke off.');
  const what = "A message is past the socket's maxPayload, which listen and connect take from limits.messageBytes.";
  return new ConnectionClosedError('limit', `${what} If that is expected, raise the limit.`, { cause: error });
}

function closure({ code, reason }: Untyped): ConnectionClosedError {
  const why = code === 1009 ? ': a message was too big for it' : reason ? `: ${excerpt(reason)}` : '';
  const what = code === BROKE_OFF ? 'The connection broke off' : 'The other side ended the connection';
  return new ConnectionClosedError('ended', `${what} (WebSocket code ${code}${why}).`);
}

/** A channel over a WebSocket, which may still be connecting. JSON goes in text frames, and a binary codec in binary. */
export function fromWebSocket(socket: WebSocketLike): Channel {
  if (typeof socket?.addEventListener !== 'function') throw new TypeError('fromWebSocket takes a WebSocket.');
  const closed = deferred();
  /** What to do once the socket is open, in order. */
  const early: (() => void)[] = [];
  /** Each send that is not taken yet, with the count of bytes sent up to its end. */
  const untaken: [end: number, resolve: () => void][] = [];
  let sentBytes = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopListening = ignore;

  const poll = (): void => {
    const taken = sentBytes - socket.bufferedAmount + SLACK_BYTES;
    const count = untaken.findIndex(([end]) => end > taken);
    for (const [, resolve] of untaken.splice(0, count < 0 ? Infinity : count)) resolve();
    timer = count < 0 ? undefined : setTimeout(poll, POLL_MS);
  };

  const send = (data: Data): void | Promise<void> => {
    if (socket.readyState === CONNECTING) return new Promise((resolve) => early.push(() => resolve(send(data))));
    // A socket that is closing takes nothing, and its 'close' event will say why.
    if (socket.readyState !== OPEN) return new Promise(ignore);
    if (socket.terminate) {
      const written = new Promise<void>((resolve) => socket.send(data, (error?: Error) => error || resolve()));
      return socket.bufferedAmount > 0 ? written : undefined;
    }
    socket.send(data);
    sentBytes += byteLength(data);
    if (socket.bufferedAmount <= SLACK_BYTES) return;
    timer ??= setTimeout(poll, POLL_MS);
    return new Promise((resolve) => untaken.push([sentBytes, resolve]));
  };

  const release = (): void => {
    clearTimeout(timer);
    stopListening();
    // The `ws` package throws an error that nothing listens for.
    socket.addEventListener('error', ignore);
    closed.resolve();
  };

  return {
    send,
    open(events): void {
      if (socket.binaryType !== 'nodebuffer') socket.binaryType = 'arraybuffer';
      stopListening = listenTo(socket, EVENT_TARGET, {
        open(): void {
          for (const run of early.splice(0)) run();
        },
        message: ({ data }: Untyped) => events.message(data.length === undefined ? new Uint8Array(data) : data),
        error: (event: unknown) => events.error(failure(event)),
        close(event: unknown): void {
          release();
          events.error(closure(event));
        },
      });
      if (socket.readyState === CLOSED) events.end();
    },
    close(): Promise<void> {
      if (socket.readyState === CONNECTING && early.length > 0) early.push(() => socket.close(1000));
      else socket.close(1000);
      return closed.promise;
    },
    destroy(): void {
      release();
      if (socket.terminate) socket.terminate();
      else socket.close();
    },
  };
}
