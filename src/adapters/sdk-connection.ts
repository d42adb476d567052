import type { Peer } from '../peer/peer.js';
import type { RawMessages } from '../peer/raw.js';
import { isCall, isResponse } from '../protocol/envelope.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { errorResponse } from '../protocol/messages.js';
import { RESOLVED, rejected } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import { rawOf } from './raw-of.js';
import { WaitingCalls } from './waiting-calls.js';

/** An SDK, as its adapter presents it to a connection. */
export interface Sdk {
  /** The name of the adapter, for errors. */
  readonly adapter: string;
  /** The code of the error response that a call gets when the connection ends. */
  readonly closedCode: number;
  /** Takes one message. A batch comes entry by entry, since no SDK reads one. */
  receive(message: Untyped): void;
  /** Whether it has received messages that it has not looked at yet. Call `wake` when that is over. */
  isBehind(): boolean;
  /** The connection is over, and every call that waited has received its error response. */
  ended(error: ConnectionClosedError): void;
}

/**
 * A raw peer under an SDK. It follows the calls in both directions, so that the peer can wait for them as it would for
 * its own, and so that none is left without a response.
 */
export class SdkConnection {
  readonly outgoing = new WaitingCalls();
  readonly incoming = new WaitingCalls();
  readonly peer: Peer;
  readonly raw: RawMessages;
  readonly #sdk: Sdk;
  /** Set once no response can come any more. */
  #cause: ConnectionClosedError | undefined;

  constructor(peer: Peer, sdk: Sdk) {
    const isAnswering = (): boolean => this.incoming.size > 0 || sdk.isBehind();
    this.peer = peer;
    this.#sdk = sdk;
    this.raw = rawOf(sdk.adapter, peer, {
      isAnswering,
      isBusy: () => this.outgoing.size > 0 || isAnswering(),
      stop: (cause) => this.#failOutgoing(cause),
    });
    // An SDK validates all that passes, which takes many times as long as a write.
    peer.connection.wire.expectSlowSender();
  }

  /** Starts reading. The SDK hears nothing before this, not even of the end. */
  listen(): void {
    this.raw.onMessage(this.#receive);
    this.peer.connection.onEnd((cause) => {
      this.#failOutgoing(cause);
      this.#sdk.ended(cause);
    });
  }

  /** Only a notification waits until it has been taken, as with a peer. It rejects if a request cannot be encoded. */
  send(message: Untyped): Promise<void> {
    // An SDK's messages each have a shape of their own, so that even looking for a member that is absent is slow.
    if (message?.method === undefined && isResponse(message)) {
      this.incoming.delete(message.id);
      this.raw.respond(message as Untyped);
      return RESOLVED;
    }
    if (!isCall(message)) return this.raw.send(message);
    // A synchronous stream may deliver the response during the write.
    this.outgoing.add(message.id);
    const cause = this.#cause;
    if (cause) return RESOLVED.then(() => this.#failOutgoing(cause));
    try {
      this.raw.write(message);
      return RESOLVED;
    } catch (error) {
      this.outgoing.delete(message.id);
      return rejected(error);
    }
  }

  readonly #receive = (item: unknown): void => {
    if (Array.isArray(item) && item.length > 0) for (const entry of item) this.#receiveOne(entry);
    else this.#receiveOne(item);
  };

  #receiveOne(message: unknown): void {
    if (isResponse(message)) {
      this.outgoing.delete(message.id);
      this.raw.wake();
    } else if (isCall(message)) {
      const refusal = this.raw.refusalOf(message.id, this.incoming.size);
      if (refusal) {
        this.raw.respond(refusal);
        return;
      }
      this.incoming.add(message.id);
    }
    this.#sdk.receive(message);
  }

  #failOutgoing(cause: ConnectionClosedError): void {
    this.#cause = cause;
    for (const id of this.outgoing.takeAll()) this.#sdk.receive(errorResponse(id, this.#sdk.closedCode, cause.message));
  }
}
