import { type Deferred, deferred } from '../../util/promises.js';

/** The memory that a waiting message takes besides its bytes. */
const MESSAGE_OVERHEAD = 48;
/** The memory that a promise or a closure for a message takes. */
export const PROMISE_OVERHEAD = 512;

/** Messages for which the channel has returned one and the same promise. */
interface Group {
  readonly sent: PromiseLike<unknown>;
  bytes: number;
  taken?: Deferred;
}

/** What a channel has been given and has not taken yet, as the promises that it returns show it. */
export class UntakenOutput {
  /** The memory that it takes. */
  bytes = 0;
  /** The group of the latest message, unless that has been taken. */
  last: Group | undefined;
  readonly #groups = new Set<Group>();
  readonly #onError: (cause: unknown) => void;

  constructor(onError: (cause: unknown) => void) {
    this.#onError = onError;
  }

  /** Counts a message until the promise that the channel has returned for it resolves. */
  add(sent: PromiseLike<unknown>, size: number): void {
    if (this.last?.sent !== sent) this.last = this.#watch(sent);
    this.last.bytes += size + MESSAGE_OVERHEAD;
    this.bytes += size + MESSAGE_OVERHEAD;
  }

  /** Resolves once the latest message has been taken, if it has not. */
  taken(): Promise<void> | undefined {
    if (this.last === undefined) return undefined;
    this.last.taken ??= deferred();
    return this.last.taken.promise;
  }

  /** Rejects all who wait. */
  fail(error: Error): void {
    for (const { taken } of this.#groups) taken?.reject(error);
    this.#groups.clear();
  }

  #watch(sent: PromiseLike<unknown>): Group {
    const group: Group = { sent, bytes: PROMISE_OVERHEAD };
    this.#groups.add(group);
    this.bytes += group.bytes;
    const onTaken = (): void => {
      this.#groups.delete(group);
      this.bytes -= group.bytes;
      if (this.last === group) this.last = undefined;
      group.taken?.resolve();
    };
    Promise.resolve(sent).then(onTaken, this.#onError);
    return group;
  }
}
