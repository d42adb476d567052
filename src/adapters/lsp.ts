import type { Peer } from '../peer/peer.js';
import { dialects } from '../protocol/dialects.js';
import { isResponse } from '../protocol/envelope.js';
import { type ConnectionClosedError, isCalm } from '../protocol/errors.js';
import { type Disposable, disposable, Emitter } from '../util/emitter.js';
import { ignore } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import { inLaterTurn } from '../util/turns.js';
import type { Untyped } from '../util/values.js';
import { type Sdk, SdkConnection } from './sdk-connection.js';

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

/** Runs `vscode-languageclient`, `vscode-languageserver` or `vscode-jsonrpc` on a peer. */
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
      end: dispose,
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
  #cause: ConnectionClosedError | undefined;
  #initializeId: unknown;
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
    if (message.method === 'initialize') {
      this.#initializeId = message.id;
      this.#cancelClose();
    } else if (message.method === 'shutdown') {
      this.#closeSoon();
    }
    return this.#connection.send(message);
  }

  receive(message: Untyped): void {
    if (this.#initializeId !== undefined && isResponse(message) && message.id === this.#initializeId) {
      const { error } = message as Untyped;
      this.#initializeId = undefined;
      if (error && !error.data?.retry) this.#closeSoon();
    }
    this.#countUp();
    this.#callback?.(message);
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
    if (--this.#queued > 0) {
      inLaterTurn(this.#countDown);
      return;
    }
    this.#connection.calls.raw.wake();
    const cause = this.#cause;
    this.#cause = undefined;
    if (!cause) return;
    // The language client shows a writer's first error and goes on to restart. A reader's would make it stop instead.
    if (!isCalm(cause)) this.#events.emit('writeError', [cause, undefined, 1]);
    this.#events.emit('close');
  };

  /**
   * When `initialize` fails or `shutdown` times out, the language client drops its transports without closing them, and
   * kills only a process that it started itself. It waits 2 s for the response and 2 s more, and so does this by default.
   */
  #closeSoon(): void {
    const { peer, raw } = this.#connection.calls;
    this.#cancelClose();
    if (!peer.connection.error) this.#cancelClose = startTimer(2 * raw.settings.grace, () => peer.dispose());
  }
}
