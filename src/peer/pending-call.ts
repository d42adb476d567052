import type { CallOptions } from '../protocol/client.js';
import type { Deadline } from '../protocol/deadline.js';
import type { Id } from '../protocol/messages.js';

/** Why a call left the table of pending ones. The response to one that was given up may still come. */
export type Fate = 'unsent' | 'resolved' | 'rejected' | 'given up';

/** A call of ours that waits for its response. */
export class PendingCall {
  readonly id: Id;
  readonly method: string;
  readonly options: OutgoingOptions | undefined;
  readonly promise: Promise<unknown>;
  resolve!: (result: unknown) => void;
  /** What to run once it has left the table, settled or never sent. */
  cleanUps: ((fate: Fate) => void)[] | undefined;
  /** Watches its signal and its time limits, if it has options. */
  deadline: Deadline | undefined;
  /** Whether the other side has been asked to cancel it. */
  isCancelled = false;
  /** What the calls of one batch share: the error with which the other side refused it whole, if it did. */
  batch: { refusal?: Error } | undefined;
  /** The method that the references in its params and its result are said to come with. */
  declare origin?: string;

  constructor(id: Id, method: string, options?: OutgoingOptions) {
    this.id = id;
    this.method = method;
    this.options = options;
    this.promise = new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  /** Starts its timeout again, since the other side has reported progress. */
  extendTimeout(): void {
    this.deadline?.extend();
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
