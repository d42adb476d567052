import { ConnectionClosedError } from '../protocol/errors.js';
import { byteLength, type Data } from '../util/bytes.js';
import { EVENT_TARGET, listenTo } from '../util/listen-to.js';
import { deferred, ignore } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import type { Untyped } from '../util/values.js';
import type { Channel } from './channel.js';
import { unsentBytesOf } from './node-streams.js';

/** As much of a WebSocket as a peer uses. The browser's fits, and so do Node's and that of the `ws` package. */
export interface WebSocketLike {
  readonly readyState: number;
  readonly bufferedAmount: number;
  binaryType: string;
  send(data: Untyped, onWritten?: Untyped): void;
  close(code?: number, reason?: string): void;
  terminate?(): void;
  addEventListener(type: Untyped, listener: (event: Untyped) => void): void;
  removeEventListener(type: Untyped, listener: (event: Untyped) => void): void;
}

const CONNECTING = 0;
const OPEN = 1;
const CLOSED = 3;
/** The code of a WebSocket that ended with no closing handshake. */
export const BROKE_OFF = 1006;
/** How often the buffer of a standard WebSocket is looked at, in ms. */
const POLL_MS = 10;
/** A socket may count every message as buffered for a moment. Only past this many bytes is it backed up. */
const SLACK_BYTES = 64 * 1024;

/** What the errors of `ws` mean that come from a limit. */
const PAST_LIMIT: Record<string, string> = {
  WS_ERR_UNSUPPORTED_MESSAGE_LENGTH: "A message is past the socket's maxPayload",
  WS_ERR_TOO_MANY_BUFFERED_PARTS: "A message came in more pieces than the socket's maxFragments or maxBufferedChunks",
};

/** Writes to a socket that is open. A promise that it returns resolves once the message is taken. */
interface Writer {
  write(data: Data): Promise<void> | undefined;
  /** Closes the socket, after what was written. */
  close(failure: string | undefined): void;
  stop(): void;
}

function failure({ error, message }: Untyped): unknown {
  const what = PAST_LIMIT[error?.code];
  if (what === undefined) return error ?? (message || 'the WebSocket broke off.');
  const remedy = 'which listen and connect take from limits.messageBytes. If that is expected, raise the limit.';
  return new ConnectionClosedError('limit', `${what}, ${remedy}`, { cause: error });
}

function closure({ code, reason }: Untyped): ConnectionClosedError {
  const why = code === 1009 ? ': a message was too big for it' : reason ? `: ${excerpt(reason)}` : '';
  const what = code === BROKE_OFF ? 'The connection broke off' : 'The other side ended the connection';
  return new ConnectionClosedError('ended', `${what} (WebSocket code ${code}${why}).`);
}

function closeSocket(socket: WebSocketLike, failure: string | undefined): void {
  // A reason may take 123 bytes, and a page may not send the code for a failure.
  const reason = failure?.replace(/[^ -~]/g, '?').slice(0, 123);
  try {
    if (reason === undefined) socket.close(1000);
    else socket.close(1011, reason);
  } catch {
    socket.close(1000, reason);
  }
}

/** A standard WebSocket does not say when it has written, so its buffer is watched. */
function standardWriter(socket: WebSocketLike): Writer {
  /** Each message that is not taken yet, with the count of bytes sent up to its end. */
  const untaken: [end: number, resolve: () => void][] = [];
  let sentBytes = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const poll = (): void => {
    const taken = sentBytes - socket.bufferedAmount + SLACK_BYTES;
    const count = untaken.findIndex(([end]) => end > taken);
    for (const [, resolve] of untaken.splice(0, count < 0 ? Infinity : count)) resolve();
    timer = count < 0 ? undefined : setTimeout(poll, POLL_MS);
  };

  return {
    write(data): Promise<void> | undefined {
      socket.send(data);
      sentBytes += byteLength(data);
      if (socket.bufferedAmount <= SLACK_BYTES) return undefined;
      timer ??= setTimeout(poll, POLL_MS);
      return new Promise((resolve) => untaken.push([sentBytes, resolve]));
    },
    close: (failure) => closeSocket(socket, failure),
    stop: () => clearTimeout(timer),
  };
}

/**
 * The `ws` package calls back when it has written, but takes many times a small message's size to queue it.
 * So while the socket is backed up, messages wait here as they are, in groups that share one promise.
 */
function wsWriter(socket: WebSocketLike): Writer {
  let lastTaken: Promise<void> | undefined;
  let waitingGroups = 0;
  let lastGroup: Data[] = [];
  let roomInGroup = 0;

  const send = (data: Data): Promise<void> | undefined => {
    // Within the slack nobody has to wait, so a message needs no promise.
    if (socket.bufferedAmount + data.length <= SLACK_BYTES) return void socket.send(data);
    const written = new Promise<void>((resolve) => socket.send(data, (error?: Error) => error || resolve()));
    return socket.bufferedAmount > 0 ? written : undefined;
  };

  const startGroup = (): void => {
    const group: Data[] = [];
    lastGroup = group;
    roomInGroup = SLACK_BYTES;
    waitingGroups++;
    lastTaken = Promise.resolve(lastTaken).then(() => {
      if (--waitingGroups === 0) roomInGroup = 0;
      return group.splice(0).map(send).at(-1);
    });
  };

  return {
    write(data): Promise<void> | undefined {
      if (waitingGroups === 0 && socket.bufferedAmount <= SLACK_BYTES) {
        lastTaken = send(data);
      } else {
        if (roomInGroup <= 0) startGroup();
        lastGroup.push(data);
        roomInGroup -= data.length;
      }
      return lastTaken;
    },
    close(failure): void {
      if (waitingGroups === 0) closeSocket(socket, failure);
      else void lastTaken?.then(() => closeSocket(socket, failure));
    },
    stop: ignore,
  };
}

/** A channel over a WebSocket, which may still be connecting. JSON goes in text frames, and a binary codec in binary. */
export function fromWebSocket(socket: WebSocketLike): Channel {
  if (typeof socket?.addEventListener !== 'function') throw new TypeError('fromWebSocket takes a WebSocket.');
  // Bun's standard WebSocket has `terminate` too, but is no emitter.
  const writer = socket.terminate && 'on' in socket ? wsWriter(socket) : standardWriter(socket);
  const closed = deferred();
  /** What to do once the socket is open, in order. */
  const early: (() => void)[] = [];
  let stopListening = ignore;

  const send = (data: Data): void | Promise<void> => {
    if (socket.readyState === OPEN) return writer.write(data);
    if (socket.readyState === CONNECTING) return new Promise((resolve) => early.push(() => resolve(send(data))));
    // A socket that is closing takes nothing, and its 'close' event will say why.
    return new Promise(ignore);
  };

  const release = (): void => {
    writer.stop();
    stopListening();
    // The `ws` package throws an error that nothing listens for.
    socket.addEventListener('error', ignore);
    closed.resolve();
  };

  /** The `ws` package reports only whole messages. The socket below it, which it has once open, shows their parts. */
  const tcp = (): Untyped => (socket as Untyped)._socket;

  return {
    send,
    unsentBytes: () => unsentBytesOf(tcp()) ?? socket.bufferedAmount,
    cork: () => tcp()?.cork?.(),
    uncork: () => tcp()?.uncork?.(),
    watchInput(listener): void {
      const watch = (): void => tcp()?.on?.('data', listener);
      if (socket.readyState === CONNECTING) socket.addEventListener('open', watch);
      else watch();
    },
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
    close(failure): Promise<void> {
      if (socket.readyState === CONNECTING && early.length > 0) early.push(() => writer.close(failure));
      else writer.close(failure);
      return closed.promise;
    },
    destroy(): void {
      release();
      if (socket.terminate) socket.terminate();
      else socket.close();
    },
  };
}
