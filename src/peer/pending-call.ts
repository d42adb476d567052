import type { CallOptions } from '../protocol/client.js';
import type { Id } from '../protocol/messages.js';

/** Why a call left the table of pending ones. The response to one that was given up may still come. */
export type Fate = 'unsent' | 'resolved' | 'rejected' | 'given up';

/** A call of ours that waits for its response. */
export class PendingCall {
  readonly id: Id;
  readonly method: string;
  readonly promise: Promise<unknown>;
  resolve!: (result: unknown) => void;
  /** What to run once it has left the table, settled or never sent. */
  cleanUps: ((fate: Fate) => void)[] | undefined;
  /** Starts its timeout again, if it has one. */
  extendTimeout: (() => void) | undefined;
  /** Whether the other side has been asked to cancel it. */
  isCancelled = false;
  /** Gets a result that comes after the call was given up. */
  onLateResult: ((result: unknown) => void) | undefined;
  /** What the calls of one batch share: the error with which the other side refused it whole, if it did. */
  batch: { refusal?: Error } | undefined;
  /** The method that the references in its params and its result are said to come with. */
  declare origin?: string;

  constructor(id: Id, method: string) {
    this.id = id;
    this.method = method;
    this.promise = new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  addCleanUp(cleanUp: (fate: Fate) => void): void {
    this.cleanUps ??= [];
    this.cleanUps.push(cleanUp);
  }
}

/** The options of a call, with those that only the library sets. */
export interface OutgoingOptions extends CallOptions {
  /** The stream that this call opens or pulls. */
  stream?: { readonly method: string; readonly ended?: Promise<void> };
}
