import { ConnectionClosedError } from '../../protocol/errors.js';
import { type Data, toBytes } from '../../util/bytes.js';
import { EVENT_TARGET, listenTo } from '../../util/emitter.js';
import { emitWithoutTicks, socketBelow, unsentBytesOf } from '../../util/node-internals.js';
import { deferred, ignore } from '../../util/promises.js';
import { inLaterTurn } from '../../util/turns.js';
import { excerpt, type Untyped } from '../../util/values.js';
import { type Carrier, type Channel, type ChannelEvents, channelOf } from './channel.js';

/** As much of a WebSocket as a peer uses. The browser's fits, and so do Node's and that of the `ws` package. */
export interface WebSocketLike {
  readonly readyState: number;
  readonly bufferedAmount: number;
  binaryType: string;
  send(data: Untyped, options?: Untyped): void;
  close(code?: number, reason?: string): void;
  terminate?(): void;
  addEventListener(type: Untyped, listener: (event: Untyped) => void): void;
  removeEventListener(type: Untyped, listener: (event: Untyped) => void): void;
}

const CONNECTING = 0;
const OPEN = 1;
const CLOSING = 2;
const CLOSED = 3;

const NORMAL = 1000;
const POLICY_VIOLATION = 1008;
const TOO_BIG = 1009;
const INTERNAL_ERROR = 1011;
/** The code of a WebSocket that ended with no closing handshake. */
export const BROKE_OFF = 1006;
/** The codes of an orderly end: a normal one, a page or server that is going away, and one with no code. */
const CALM_CODES = [NORMAL, 1001, 1005];

/** What the errors of `ws` mean that come from a limit. */
const PAST_LIMIT: Record<string, string> = {
  WS_ERR_UNSUPPORTED_MESSAGE_LENGTH: "A message is past the socket's maxPayload",
  WS_ERR_TOO_MANY_BUFFERED_PARTS: "A message came in more pieces than the socket's maxFragments or maxBufferedChunks",
};

/** Text of this length goes to the `ws` package as bytes, which we encode quicker, and which wait off the heap. */
const LARGE_TEXT = 16 * 1024;
/** A standard WebSocket does not say when it has written. Its buffer is looked at in each of this many turns, */
const POLLED_TURNS = 4;
/** and then this often, in ms. */
const POLL_MS = 4;

/** The cause that an `error` event stands for. */
function causeOf({ error, message }: Untyped): unknown {
  const what = PAST_LIMIT[error?.code];
  if (what === undefined) return error ?? (message || 'the WebSocket broke off.');
  const remedy = 'which listen and connect take from limits.messageBytes. If that is expected, raise the limit.';
  return new ConnectionClosedError('limit', `${what}, ${remedy}`, { cause: error });
}

/** The error that a `close` event stands for. */
function closeErrorOf({ code, reason }: Untyped): ConnectionClosedError {
  const why = code === TOO_BIG ? ': a message was too big for it' : reason ? `: ${excerpt(reason)}` : '';
  const what = code === BROKE_OFF ? 'The connection broke off' : 'The other side ended the connection';
  const error = new ConnectionClosedError('ended', `${what} (WebSocket code ${code}${why}).`);
  return CALM_CODES.includes(code) ? error : Object.assign(error, { isFailure: true });
}

/** The code and the reason with which to close. Only a limit's message is known to hold nothing private. */
function closeFrameFor(error: ConnectionClosedError): [code: number, reason?: string] {
  // A reason may take 123 bytes.
  const reason = error.message.replace(/[^ -~]/g, '?').slice(0, 123);
  if (error.isForOtherSide) return [INTERNAL_ERROR, reason];
  if (error.reason === 'limit') return [POLICY_VIOLATION, reason];
  return error.reason === 'closed' || error.reason === 'ended' ? [NORMAL] : [INTERNAL_ERROR];
}

/** A WebSocket of any make, as a channel and its carrier. */
class SocketCarrier implements Carrier {
  readonly windowBytes: number;
  readonly #socket: WebSocketLike;
  /** Bun's standard WebSocket has `terminate` too, but is no emitter. */
  readonly #isOfWsPackage: boolean;
  readonly #opened = deferred();
  readonly #closed = deferred();
  /** What was sent while the socket was not open. One that is closing never writes it, and its `close` says why. */
  readonly #early: Data[] = [];
  #earlyBytes = 0;
  /** All that has ever been added to the socket's buffer. */
  #queuedBytes = 0;
  #closeFrame: [code: number, reason?: string] = [NORMAL];
  #stopListening = ignore;

  constructor(socket: WebSocketLike) {
    this.#socket = socket;
    this.#isOfWsPackage = socket.terminate !== undefined && 'on' in socket;
    // The `ws` package takes many times a small message's size to queue it. A standard socket is only polled.
    this.windowBytes = this.#isOfWsPackage ? 64 * 1024 : 2 ** 20;
  }

  get bufferedBytes(): number {
    return this.#earlyBytes + (this.#socket.bufferedAmount ?? 0);
  }

  get writesAtOnce(): boolean {
    return !socketBelow(this.#socket)?.encrypted;
  }

  get unsentBytes(): number | undefined {
    return unsentBytesOf(socketBelow(this.#socket));
  }

  open(events: ChannelEvents): void {
    const socket = this.#socket;
    if (socket.binaryType !== 'nodebuffer') socket.binaryType = 'arraybuffer';
    let hadMessage = false;
    const message = (data: Untyped): void => {
      hadMessage = true;
      events.message(data.length === undefined ? new Uint8Array(data) : data);
    };
    // The `ws` package reports only whole messages. The socket below it shows their parts.
    const afterChunk = (): void => {
      if (!hadMessage) events.heard?.();
      hadMessage = false;
    };
    const onOpen = (): void => {
      const tcp = socketBelow(socket);
      if (tcp) stops.push(emitWithoutTicks(tcp), listenTo(tcp, ['on', 'off'], { data: afterChunk }));
      this.#earlyBytes = 0;
      for (const data of this.#early.splice(0)) this.send(data);
      this.#opened.resolve();
    };
    const stops = [
      // As an emitter, the `ws` package spares an event for each message, and leaves text as bytes.
      this.#isOfWsPackage
        ? listenTo(socket, ['on', 'off'], { message })
        : listenTo(socket, EVENT_TARGET, { message: ({ data }) => message(data) }),
      listenTo(socket, EVENT_TARGET, {
        open: onOpen,
        error: (event: unknown) => events.error(causeOf(event)),
        close: (event: unknown) => {
          this.#release();
          events.error(closeErrorOf(event));
        },
      }),
    ];
    this.#stopListening = () => {
      for (const stop of stops) stop();
    };
    if (socket.readyState === OPEN) onOpen();
    else if (socket.readyState === CLOSED) events.end();
  }

  send(data: Data): void {
    const socket = this.#socket;
    if (socket.readyState !== OPEN) {
      this.#early.push(data);
      this.#earlyBytes += data.length;
      return;
    }
    const before = socket.bufferedAmount;
    const isLargeText = this.#isOfWsPackage && typeof data === 'string' && data.length >= LARGE_TEXT;
    if (isLargeText) socket.send(toBytes(data), { binary: false });
    else socket.send(data);
    this.#queuedBytes += socket.bufferedAmount - before;
  }

  cork(isCorked: boolean): void {
    const tcp = socketBelow(this.#socket);
    if (isCorked) tcp?.cork();
    else tcp?.uncork();
  }

  flushed(): Promise<void> | undefined {
    if (this.#early.length > 0) {
      return this.#socket.readyState === CONNECTING
        ? this.#opened.promise.then(() => this.flushed())
        : new Promise(ignore);
    }
    if (this.bufferedBytes === 0) return undefined;
    const tcp = socketBelow(this.#socket);
    // Messages that are being compressed have not reached the socket below yet.
    const isAllBelow = tcp?.writableLength === this.bufferedBytes && tcp.writable;
    if (isAllBelow) return new Promise((resolve) => tcp.write('', (error?: Error) => error || resolve()));
    return new Promise((resolve) => this.#poll(this.#queuedBytes, 0, resolve));
  }

  pause(isPaused: boolean): void {
    const socket: Untyped = this.#socket;
    if (socketBelow(socket) && socket.isPaused !== isPaused) socket[isPaused ? 'pause' : 'resume']();
  }

  closing(error: ConnectionClosedError): void {
    this.#closeFrame = closeFrameFor(error);
  }

  async close(): Promise<void> {
    if (this.#socket.readyState === CONNECTING && this.#early.length > 0) await this.#opened.promise;
    const [code, reason] = this.#closeFrame;
    try {
      this.#socket.close(code, reason);
    } catch {
      // A page may not send the codes for a failure.
      this.#socket.close(NORMAL, reason);
    }
    await this.#closed.promise;
  }

  destroy(): void {
    this.#release();
    const tcp = socketBelow(this.#socket);
    // The system may still hold our last messages for a slow reader, and a reset would drop them.
    const lingers = tcp && this.#socket.readyState === CLOSING && this.#closeFrame[0] === NORMAL;
    if (lingers && this.bufferedBytes === 0) tcp.unref();
    else if (this.#socket.terminate) this.#socket.terminate();
    else this.#socket.close();
  }

  #poll(end: number, polls: number, resolve: () => void): void {
    const again = (): void => this.#poll(end, polls + 1, resolve);
    if (this.#socket.readyState === CLOSED || this.#stopListening === ignore) return;
    if (this.#queuedBytes - this.bufferedBytes >= end || this.bufferedBytes === 0) resolve();
    else if (polls < POLLED_TURNS) inLaterTurn(again);
    else setTimeout(again, POLL_MS);
  }

  #release(): void {
    this.#stopListening();
    this.#stopListening = ignore;
    // The `ws` package throws an error that nothing listens for.
    this.#socket.addEventListener('error', ignore);
    this.#closed.resolve();
  }
}

/** A channel over a WebSocket, which may still be connecting. JSON goes in text frames, and a binary codec in binary. */
export function fromWebSocket(socket: WebSocketLike): Channel {
  if (typeof socket?.addEventListener !== 'function') throw new TypeError('fromWebSocket takes a WebSocket.');
  return channelOf(new SocketCarrier(socket));
}
