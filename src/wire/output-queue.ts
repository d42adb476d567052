import { byteLength, type Data, decodeUtf8, joinBytes } from '../util/bytes.js';
import { type Deferred, deferred, ignore, RESOLVED, rejected } from '../util/promises.js';
import { within } from '../util/timers.js';
import { Bursts } from './bursts.js';

/** While corked, messages come slowly, so a burst is written at this size rather than leave the other side idle. */
const CORKED_BURST_BYTES = 2 * 1024;
/** Output that has to wait is packed into blocks of about this size. */
const BLOCK_BYTES = 16 * 1024;

/** How far a carrier has got with what it was given. */
export interface Outlet {
  /** The bytes that it has been given, and that have not left the process yet. */
  readonly bufferedBytes: number;
  /** What is left of the write that is under way, if the carrier shows that. */
  readonly unsentBytes?: number | undefined;
  /** Whether a write is over when it returns, and runs no code of the other side's. */
  readonly writesAtOnce: boolean;
  /** Resolves once all that was written so far has left. There is no promise if it has already. */
  flushed(): Promise<void> | undefined;
}

/** How a queue writes to one kind of carrier. */
export interface Pace {
  /** A burst is written at this size, so that the other side can work on it while we go on. With 0 there are none. */
  readonly burstBytes: number;
  /** With this much in the outlet, the other side is behind, and further output waits in the queue. */
  readonly windowBytes: number;
  /** Runs a task when the present burst is over. */
  atBurstEnd(task: () => void): void;
  /** Joins the parts of a burst, for a carrier that need not keep them apart. */
  join?(parts: readonly Data[]): readonly Data[];
}

/** The wire that a queue belongs to. */
interface Owner {
  /** Gives the outlet a burst. */
  write(parts: readonly Data[]): void;
  /** `write` has thrown. */
  failed(cause: unknown): void;
  /** More than the limit is unsent. */
  overflowed(bytes: number): void;
}

/** Output that waits, as bytes. Text would take up to twice its size, and on the heap. */
interface Block {
  readonly bytes: Uint8Array;
  /** The size of each part, negated for text, unless the parts may be joined. */
  readonly sizes: readonly number[] | undefined;
  readonly flush: Deferred | undefined;
}

/** The queues that hold output, which they write if the process or thread exits. */
const unflushed = new Set<OutputQueue>();
let isWatchingExit = false;
/** From then on no burst will end, so what a later listener of 'exit' sends is written at once. */
let isExiting = false;

function watchExit(): void {
  if (isWatchingExit) return;
  isWatchingExit = true;
  globalThis.process?.on?.('exit', () => {
    isExiting = true;
    for (const each of unflushed) each.flush(Infinity);
  });
}

function unpack({ bytes, sizes }: Block): Data[] {
  let end = 0;
  const cut = (size: number): Data => {
    const start = end;
    end += Math.abs(size);
    return size < 0 ? decodeUtf8(bytes, start, end) : bytes.subarray(start, end);
  };
  return sizes ? sizes.map(cut) : [bytes];
}

/**
 * All the unsent output of one connection, whatever its carrier. Messages gather in a burst, which is written when it
 * is over, full or old. While the other side is behind, bursts wait here as blocks of bytes.
 */
export class OutputQueue {
  readonly bursts: Bursts;
  readonly #outlet: Outlet;
  readonly #pace: Pace;
  readonly #limit: number;
  readonly #owner: Owner;

  #burst: Data[] = [];
  #burstBytes = 0;
  /** What those wait on whose last message is in the burst. */
  #burstFlush: Deferred | undefined;
  #blocks: Block[] = [];
  #blockBytes = 0;
  readonly #waits = new Set<Deferred>();

  #isCorked = false;
  #isWriting = false;
  /** Whether the queue is waiting for the outlet to empty. */
  #isBackedUp = false;

  #progress = 0;
  /** What the outlet held when `progress` was last read. */
  #leftAtLastLook = 0;
  /** What could not be written, once the queue has stopped. */
  #lostBytes: number | undefined;
  #error: Error | undefined;
  /** Is told when the outlet has been given everything, or never will be. */
  #onEmpty: () => void = ignore;
  readonly #stopped = deferred();

  constructor(outlet: Outlet, pace: Pace, limit: number, owner: Owner) {
    this.#outlet = outlet;
    this.#pace = pace;
    this.#limit = limit;
    this.#owner = owner;
    this.bursts = new Bursts({
      atBurstEnd: pace.atBurstEnd,
      awaitsMore: () => this.#isCorked && this.#burst.length > 0,
      flush: () => this.flush(),
    });
    watchExit();
  }

  /** The bytes that have not left the process. Those that never will are counted too. */
  get bufferedBytes(): number {
    return this.#lostBytes ?? this.#burstBytes + this.#blockBytes + this.#outlet.bufferedBytes;
  }

  /** A number that grows when output that had to wait moves on, which shows that the other side is reading. */
  get progress(): number {
    const left = this.#outlet.bufferedBytes + (this.#outlet.unsentBytes ?? 0);
    if (left < this.#leftAtLastLook) this.#progress++;
    this.#leftAtLastLook = left;
    return this.#progress;
  }

  /** Queues one message of about `size` bytes. A message that seems to come alone is written at once. */
  add(parts: readonly Data[], size: number): void {
    if (this.#lostBytes !== undefined) {
      this.#lostBytes += size;
      this.#checkLimit();
    } else if (this.#goesAlone()) {
      this.#write(parts, undefined);
      if (size + this.#pace.windowBytes > this.#limit) this.#checkLimit();
    } else {
      this.#gather(parts, size);
    }
  }

  /** Makes way for a message that goes to the carrier without the queue, and says whether it can go now. */
  makeWay(): boolean {
    return this.#goesAlone() || (this.flush() && this.#hasRoom(this.#pace.windowBytes));
  }

  /** While corked, a burst goes on until it is full or old. */
  cork(isCorked: boolean): void {
    this.#isCorked = isCorked;
    if (!isCorked && this.#burst.length > 0) this.bursts.open();
  }

  /** Writes as much as the outlet has room for, and says whether that was everything. */
  flush(windowBytes: number = this.#pace.windowBytes): boolean {
    if (this.#isWriting || this.#lostBytes !== undefined) return false;
    if (windowBytes === Infinity) this.#isBackedUp = false;
    while (this.#blocks.length > 0 && this.#hasRoom(windowBytes)) {
      const block = this.#blocks.shift() as Block;
      this.#blockBytes -= block.bytes.length;
      this.#write(unpack(block), block.flush);
    }
    if (this.#hasRoom(windowBytes)) this.#writeBurst();
    else this.#waitForRoom();
    this.#checkLimit();
    const isEmpty = this.#isEmpty;
    if (isEmpty) {
      if (!this.bursts.isOpen) unflushed.delete(this);
      this.#onEmpty();
    }
    return isEmpty && this.#lostBytes === undefined;
  }

  /** Resolves once all that was added has left the process. Its rejection may be ignored. */
  flushed(): Promise<void> {
    if (this.#error) return rejected(this.#error);
    if (this.#burst.length > 0 || this.#blocks.length > 0 || this.#lostBytes !== undefined) {
      this.#burstFlush ??= this.#newWait();
      return this.#burstFlush.promise;
    }
    const writing = this.#outlet.flushed();
    if (writing === undefined) return RESOLVED;
    const wait = this.#newWait();
    this.#resolveAfter(writing, wait);
    return wait.promise;
  }

  /** Writes the rest, and then ends the carrier with `end`. Resolves with `false` if that stalls for `grace` ms. */
  async finish(grace: number, end: () => void | Promise<void>): Promise<boolean> {
    const ended = deferred();
    this.#onEmpty = () => {
      this.#onEmpty = ignore;
      new Promise((resolve) => resolve(end())).then(() => ended.resolve(), ended.resolve as () => void);
    };
    this.flush();
    const over = Promise.race([ended.promise, this.#stopped.promise]);
    for (let seen = -1; seen !== this.progress; ) {
      seen = this.progress;
      if (await within(grace, over)) return true;
    }
    return false;
  }

  /** Writes nothing more, and lets go of what waits. Those who wait for a flush hear of it at `fail`. */
  stop(): void {
    this.#lostBytes = this.bufferedBytes;
    this.#burst = [];
    this.#blocks = [];
    unflushed.delete(this);
    this.#stopped.resolve();
  }

  /** Stops, and rejects all who wait for a flush, now or later. */
  fail(error: Error): void {
    this.stop();
    this.#error = error;
    for (const wait of this.#waits) wait.reject(error);
    this.#waits.clear();
  }

  /** Counts a message, and says whether it may be written at once. */
  #goesAlone(): boolean {
    const isFree = this.#burst.length === 0 && !this.#isWriting && this.#hasRoom(this.#pace.windowBytes);
    if (isFree && this.#pace.burstBytes === 0) return true;
    return this.bursts.isAlone(isFree && !this.#isCorked && this.#outlet.writesAtOnce);
  }

  /** Whether the outlet has been given everything, including the last wait for a flush. */
  get #isEmpty(): boolean {
    return this.#burst.length === 0 && this.#blocks.length === 0 && this.#burstFlush === undefined;
  }

  #hasRoom(windowBytes: number): boolean {
    return !this.#isBackedUp && this.#lostBytes === undefined && this.#outlet.bufferedBytes < windowBytes;
  }

  #gather(parts: readonly Data[], size: number): void {
    if (this.#burst.length === 0) unflushed.add(this);
    const { burstBytes } = this.#pace;
    const isFull = this.#burstBytes >= (this.#isCorked ? Math.min(burstBytes, CORKED_BURST_BYTES) : burstBytes);
    for (let at = 0; at < parts.length; at++) this.#burst.push(parts[at] as Data);
    this.#burstBytes += size;
    if (isExiting) this.flush(Infinity);
    else if (this.bursts.isOverdue() || isFull) this.flush();
  }

  #startBurst(): void {
    this.#burst = [];
    this.#burstBytes = 0;
    this.#burstFlush = undefined;
  }

  #writeBurst(): void {
    const parts = this.#burst;
    const flush = this.#burstFlush;
    if (parts.length === 0 && flush === undefined) return;
    this.#startBurst();
    this.#write(parts, flush);
  }

  /** A stream in memory runs the other side's code inside its `write`, and what that has us send must wait. */
  #write(parts: readonly Data[], flush: Deferred | undefined): void {
    this.#isWriting = true;
    try {
      if (parts.length > 0) this.#owner.write(parts);
      if (flush) this.#resolveAfter(this.#outlet.flushed(), flush);
    } catch (cause) {
      this.#owner.failed(cause);
    }
    this.#isWriting = false;
  }

  #waitForRoom(): void {
    if (this.#lostBytes !== undefined) return;
    if (this.#burstBytes >= BLOCK_BYTES) this.#packBurst();
    if (this.#isBackedUp || this.#isEmpty) return;
    this.#isBackedUp = true;
    (this.#outlet.flushed() ?? RESOLVED).then(() => {
      this.#isBackedUp = false;
      this.#progress++;
      this.flush();
    }, ignore);
  }

  #packBurst(): void {
    const parts = this.#pace.join?.(this.#burst) ?? this.#burst;
    const sizes = parts.map((part) => (typeof part === 'string' ? -byteLength(part) : part.length));
    const total = sizes.reduce((sum, size) => sum + Math.abs(size), 0);
    this.#blocks.push({
      bytes: joinBytes(parts, total),
      sizes: this.#pace.join ? undefined : sizes,
      flush: this.#burstFlush,
    });
    this.#blockBytes += total;
    this.#startBurst();
  }

  #checkLimit(): void {
    const bytes = this.bufferedBytes;
    if (bytes <= this.#limit || this.#error) return;
    this.stop();
    this.#owner.overflowed(bytes);
  }

  #newWait(): Deferred {
    const wait = deferred();
    this.#waits.add(wait);
    return wait;
  }

  #resolveAfter(writing: Promise<void> | undefined, wait: Deferred): void {
    const resolve = (): void => {
      this.#waits.delete(wait);
      wait.resolve();
    };
    if (writing) writing.then(resolve, ignore);
    else if (this.#lostBytes === undefined) resolve();
  }
}
