import { byteLength, type Data } from '../../util/bytes.js';
import { ignore } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';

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

/** How often the buffer of a standard WebSocket is looked at, in ms. */
const POLL_MS = 10;
/** A socket may count every message as buffered for a moment. Only past this many bytes is it backed up. */
const SLACK_BYTES = 64 * 1024;

/** Writes to a socket that is open. A promise that it returns resolves once the message is taken. */
interface Writer {
  write(data: Data): Promise<void> | undefined;
  /** Closes the socket, after what was written. */
  close(failure: string | undefined): void;
  stop(): void;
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

/** Whether a socket is of the `ws` package. Bun's standard WebSocket has `terminate` too, but is no emitter. */
export function isOfWsPackage(socket: WebSocketLike): boolean {
  return socket.terminate !== undefined && 'on' in socket;
}

/** The writer for a socket of either kind. */
export function writerFor(socket: WebSocketLike): Writer {
  return isOfWsPackage(socket) ? wsWriter(socket) : standardWriter(socket);
}
