import { ConnectionClosedError } from '../../protocol/errors.js';
import type { Data } from '../../util/bytes.js';
import { EVENT_TARGET, listenTo } from '../../util/listen-to.js';
import { deferred, ignore } from '../../util/promises.js';
import { excerpt } from '../../util/text.js';
import type { Untyped } from '../../util/values.js';
import type { Channel, ChannelEvents } from './channel.js';
import { emitWithoutTicks, unsentBytesOf } from './node-sockets.js';
import { isOfWsPackage, type WebSocketLike, writerFor } from './websocket-writers.js';

const CONNECTING = 0;
const OPEN = 1;
const CLOSED = 3;
/** The code of a WebSocket that ended with no closing handshake. */
export const BROKE_OFF = 1006;
/** What the errors of `ws` mean that come from a limit. */
const PAST_LIMIT: Record<string, string> = {
  WS_ERR_UNSUPPORTED_MESSAGE_LENGTH: "A message is past the socket's maxPayload",
  WS_ERR_TOO_MANY_BUFFERED_PARTS: "A message came in more pieces than the socket's maxFragments or maxBufferedChunks",
};

/** The cause that an `error` event stands for. */
function causeOf({ error, message }: Untyped): unknown {
  const what = PAST_LIMIT[error?.code];
  if (what === undefined) return error ?? (message || 'the WebSocket broke off.');
  const remedy = 'which listen and connect take from limits.messageBytes. If that is expected, raise the limit.';
  return new ConnectionClosedError('limit', `${what}, ${remedy}`, { cause: error });
}

/** The error that a `close` event stands for. */
function closeErrorOf({ code, reason }: Untyped): ConnectionClosedError {
  const why = code === 1009 ? ': a message was too big for it' : reason ? `: ${excerpt(reason)}` : '';
  const what = code === BROKE_OFF ? 'The connection broke off' : 'The other side ended the connection';
  return new ConnectionClosedError('ended', `${what} (WebSocket code ${code}${why}).`);
}

/** As an emitter, the `ws` package spares an event for each message, and leaves text as bytes, which we decode quicker. */
function listenToMessages(socket: WebSocketLike, events: ChannelEvents): () => void {
  const message = (data: Untyped): void => events.message(data.length === undefined ? new Uint8Array(data) : data);
  if (isOfWsPackage(socket)) return listenTo(socket, ['on', 'off'], { message });
  return listenTo(socket, EVENT_TARGET, { message: ({ data }) => message(data) });
}

/** A channel over a WebSocket, which may still be connecting. JSON goes in text frames, and a binary codec in binary. */
export function fromWebSocket(socket: WebSocketLike): Channel {
  if (typeof socket?.addEventListener !== 'function') throw new TypeError('fromWebSocket takes a WebSocket.');
  const writer = writerFor(socket);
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

  const close = (failure: string | undefined): Promise<void> => {
    if (socket.readyState === CONNECTING && early.length > 0) early.push(() => writer.close(failure));
    else writer.close(failure);
    return closed.promise;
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
      let restorePush = emitWithoutTicks(tcp());
      const stopMessages = listenToMessages(socket, events);
      const stopOthers = listenTo(socket, EVENT_TARGET, {
        open(): void {
          restorePush = emitWithoutTicks(tcp());
          for (const run of early.splice(0)) run();
        },
        error: (event: unknown) => events.error(causeOf(event)),
        close(event: unknown): void {
          release();
          events.error(closeErrorOf(event));
        },
      });
      stopListening = () => {
        stopMessages();
        stopOthers();
        restorePush();
      };
      if (socket.readyState === CLOSED) events.end();
    },
    close: () => close(undefined),
    fail: close,
    destroy(): void {
      release();
      if (socket.terminate) socket.terminate();
      else socket.close();
    },
  };
}
