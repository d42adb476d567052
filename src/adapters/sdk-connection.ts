import type { Peer } from '../peer/peer.js';
import type { Dialect } from '../protocol/dialects.js';
import { isResponse } from '../protocol/envelope.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { errorResponse } from '../protocol/messages.js';
import { RESOLVED, rejected } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import { CallTracker } from './call-tracker.js';
import { IdAliases } from './id-aliases.js';

/** An SDK, as its adapter presents it to a connection. */
export interface Sdk {
  /** The name of the adapter, for errors. */
  readonly adapter: string;
  /** The dialect that the SDK speaks. */
  readonly dialect: Dialect;
  /** The code of the error response that a call gets when the connection ends. */
  readonly closedCode: number;
  /** Takes one message. A batch comes entry by entry, since no SDK reads one. */
  receive(message: Untyped): void;
  /** Whether it has received messages that it has not looked at yet. It calls `raw.wake` when that is over. */
  isBehind(): boolean;
  /** The connection is over, and every call that waited has received its error response. */
  ended(cause: ConnectionClosedError): void;
}

/** A peer under an SDK. The SDK gets messages that it can read, and a response to each of its calls. */
export class SdkConnection {
  readonly calls: CallTracker;
  readonly #sdk: Sdk;
  readonly #aliases: IdAliases;

  constructor(peer: Peer, sdk: Sdk) {
    this.#sdk = sdk;
    this.#aliases = new IdAliases(sdk.dialect);
    this.calls = new CallTracker(sdk.adapter, peer);
    this.calls.dialects.push(sdk.dialect);
  }

  listen(): void {
    this.calls.listen({
      message: (item) => {
        if (Array.isArray(item) && item.length > 0) for (const entry of item) this.#receive(entry);
        else this.#receive(item);
      },
      isBehind: () => this.#sdk.isBehind(),
      stopped: (cause) => this.#failOutgoing(cause),
      ended: (cause) => this.#sdk.ended(cause),
    });
  }

  /** Rejects if a request cannot be encoded. As with a peer, only a notification waits until it has been flushed. */
  send(given: Untyped): Promise<void> {
    const { calls } = this;
    const message = calls.prepare(this.#aliases.restore(given));
    if (message?.id === undefined) return calls.raw.send(message);
    const cause = calls.stoppedBy;
    if (cause && !isResponse(message)) return RESOLVED.then(() => this.#failOutgoing(cause));
    try {
      calls.write(message);
      return RESOLVED;
    } catch (error) {
      return rejected(error);
    }
  }

  #receive(message: unknown): void {
    if (this.calls.admit(message)) this.#sdk.receive(this.#aliases.apply(message));
  }

  #failOutgoing({ message }: ConnectionClosedError): void {
    for (const id of this.calls.outgoing.takeAll()) this.#sdk.receive(errorResponse(id, this.#sdk.closedCode, message));
  }
}
