import type { Peer } from '../peer/peer.js';
import { dialects } from '../protocol/dialects.js';
import { type ConnectionClosedError, isCalm, ProtocolError } from '../protocol/errors.js';
import type { Warning } from '../protocol/warning.js';
import { type Disposable, disposable, Emitter } from '../util/emitter.js';
import { ignore } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import { inLaterTurn } from '../util/turns.js';
import type { Untyped } from '../util/values.js';
import { type Sdk, SdkConnection } from './sdk-connection.js';

/** A server may save its work in `shutdown`, and a client other than VS Code's may wait for that. 30 s by default. */
const GRACES_FOR_SHUTDOWN = 15;
/** A message that waits behind this many counts toward the peer's limits. Measuring every one would cost time. */
const SHORT_QUEUE = 16;
/** The time for the client to send `exit`, and for the server to obey. */
const GRACES_TO_EXIT = 2;

/** What VS Code calls an `Event`. */
type LspEvent<Value> = (
  listener: (event: Value) => unknown,
  thisArg?: unknown,
  disposables?: { dispose(): void }[],
) => Disposable;

/** What `vscode-languageclient` calls `MessageTransports`: a `MessageReader` and a `MessageWriter`. */
export interface LspTransports {
  readonly reader: {
    listen(callback: (message: Untyped) => void): Disposable;
    readonly onError: LspEvent<Error>;
    readonly onClose: LspEvent<void>;
    readonly onPartialMessage: LspEvent<{ messageToken: number; waitingTime: number }>;
    dispose(): void;
  };
  readonly writer: {
    write(message: object): Promise<void>;
    readonly onError: LspEvent<[error: Error, message: undefined, count: number]>;
    readonly onClose: LspEvent<void>;
    end(): void;
    dispose(): void;
  };
}

/**
 * Runs `vscode-languageclient`, `vscode-languageserver` or `vscode-jsonrpc` on a peer.
 * The peer closes by itself, twice its `grace` after `shutdown` is answered or `initialize` fails for good.
 * If `shutdown` gets no response, it closes after 15 times its `grace`.
 */
export function lspTransports(peer: Peer): LspTransports {
  const sdk = new LspSdk(peer);
  const dispose = (): void => peer.dispose();
  return {
    reader: {
      listen: (callback) => sdk.listen(callback),
      onError: sdk.event('readError'),
      onClose: sdk.event('close'),
      onPartialMessage: sdk.event('partialMessage'),
      dispose,
    },
    writer: {
      write: (message) => sdk.write(message),
      onError: sdk.event('writeError'),
      onClose: sdk.event('close'),
      // The SDK's own writer ends only its output, so the responses that are under way still arrive.
      end: () => void peer.close({ drain: GRACES_FOR_SHUTDOWN * peer.connection.settings.grace }),
      dispose,
    },
  };
}

class LspSdk implements Sdk {
  readonly adapter = 'lspTransports';
  readonly dialect = dialects.lsp;
  /** The SDK's `PendingResponseRejected`, for which the language client shows no error of its own. */
  readonly closedCode = -32097;
  readonly #connection: SdkConnection;
  readonly #events: Emitter;
  #callback: ((message: unknown) => void) | undefined;
  /** The length of the SDK's private queue, estimated from its pace: it handles one message in each turn of the event loop. */
  #queued = 0;
  /** Releases the queued messages that count toward the limits, past which the peer pauses its reading. */
  readonly #releases: (() => void)[] = [];
  #cause: ConnectionClosedError | undefined;
  /** The pending call of `initialize` or `shutdown`. */
  #lifecycleCall: { id: unknown; method: string } | undefined;
  #cancelClose: () => void = ignore;

  constructor(peer: Peer) {
    this.#connection = new SdkConnection(peer, this);
    this.#events = new Emitter((error) => peer.connection.reportThrow("A listener of the SDK's", error));
  }

  event(name: string): LspEvent<Untyped> {
    return (listener, thisArg, disposables) => {
      const listening = this.#events.on(name, listener.bind(thisArg));
      disposables?.push(listening);
      return listening;
    };
  }

  listen(callback: (message: unknown) => void): Disposable {
    if (this.#callback) throw new Error('This reader already has a listener.');
    this.#callback = callback;
    this.#connection.listen();
    return disposable(() => {
      this.#callback = ignore;
    });
  }

  write(message: Untyped): Promise<void> {
    const { id, method } = message;
    if (method === 'initialize' || method === 'shutdown') {
      this.#lifecycleCall = { id, method };
      this.#closeAfter(method === 'shutdown' ? GRACES_FOR_SHUTDOWN : Infinity);
    }
    return this.#connection.send(message);
  }

  receive(message: Untyped): void {
    if (this.#lifecycleCall && message.method === undefined && message.id === this.#lifecycleCall.id) {
      const hasFailed = message.error && !message.error.data?.retry;
      if (hasFailed || this.#lifecycleCall.method === 'shutdown') this.#closeAfter(GRACES_TO_EXIT);
      this.#lifecycleCall = undefined;
    }
    if (this.#queued >= SHORT_QUEUE)
      this.#releases.push(this.#connection.peer.connection.load.holdNotification(message));
    this.#countUp();
    this.#callback?.(message);
  }

  unreadable({ message, cause }: Warning): void {
    this.#events.emit('readError', new ProtocolError(message, { cause }));
  }

  isBehind(): boolean {
    return this.#queued > 0;
  }

  /** The language client drops its queue when it hears of the close, so the close is queued like one more message. */
  ended(cause: ConnectionClosedError): void {
    this.#cause = cause;
    this.#cancelClose();
    this.#countUp();
  }

  #countUp(): void {
    if (this.#queued++ === 0) inLaterTurn(this.#countDown);
  }

  readonly #countDown = (): void => {
    this.#releases.pop()?.();
    if (--this.#queued > 0) {
      inLaterTurn(this.#countDown);
      return;
    }
    this.#connection.raw.wake();
    const cause = this.#cause;
    this.#cause = undefined;
    if (!cause) return;
    // The language client stops for good on a reader's error, which suits only a server whose output is broken.
    // It shows a writer's first error, and goes on to restart.
    if (cause.reason === 'protocol') this.#events.emit('readError', cause);
    else if (!isCalm(cause)) this.#events.emit('writeError', [cause, undefined, 1]);
    this.#events.emit('close');
  };

  /**
   * When `initialize` fails or `shutdown` times out, the language client drops its transports without closing them, and
   * it kills only a process that it started itself. So the peer closes by itself, after this many times its `grace`.
   */
  #closeAfter(graces: number): void {
    const { peer, raw } = this.#connection;
    this.#cancelClose();
    if (graces === Infinity || peer.connection.error) return;
    this.#cancelClose = startTimer(graces * raw.settings.grace, () => peer.dispose());
  }
}
