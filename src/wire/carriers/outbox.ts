import { byteLength, type Data, joinBytes } from '../../util/bytes.js';
import { type Deferred, deferred, ignore } from '../../util/promises.js';
import { afterBurst, inLaterTurn } from '../../util/turns.js';

/** A burst is written once it has this many bytes, so that the other side can work on it while we go on. */
const FLUSH_BYTES = 16 * 1024;
/** Sooner if it goes slowly, as it does while messages wait their turn, since the other side would sit idle. */
const SLOW_FLUSH_BYTES = 2 * 1024;
/** A part of this size is written as it is, since copying it costs more than it saves. */
const LARGE_BYTES = 32 * 1024;
/** Over streams in memory, a conversation needs no turn of the event loop. One burst in this many waits for one. */
const BURSTS_PER_TURN = 64;

type Write = (parts: readonly Data[], onTaken?: () => void) => void;

interface Burst {
  readonly parts: readonly Data[];
  readonly taken: Deferred | undefined;
}

/** Joins each run of small parts into one. */
function coalesce(parts: readonly Data[]): Data[] {
  const joined: Data[] = [];
  let run: Data[] = [];
  let runBytes = 0;
  const endRun = (): void => {
    if (run.length > 0) joined.push(joinBytes(run, runBytes));
    run = [];
    runBytes = 0;
  };
  for (const part of parts) {
    if (part.length < LARGE_BYTES) {
      run.push(part);
      runBytes += byteLength(part);
    } else {
      endRun();
      joined.push(part);
    }
  }
  endRun();
  return joined.length > 0 ? joined : [''];
}

/** Gathers the frames of one burst into one write, with one promise for all who wait on it. */
export class Outbox {
  /**
   * Whether writes pile up in the stream. A small write, or one of joined text, takes many times its size there. So
   * from then on text goes as bytes, and a small burst waits here until it has filled up or the last one is taken.
   */
  isBackedUp = false;
  /** Whether each message takes far longer to make than to write. */
  hasSlowSender = false;
  readonly #write: Write;
  /** Text is gathered by concatenation, which V8 does without copying; `#parts` holds what came before it. */
  #text = '';
  #parts: Data[] = [];
  #size = 0;
  readonly #full: Burst[] = [];
  #isScheduled = false;
  #expectsMore = false;
  #isHolding = false;
  #bursts = 0;
  #burstTaken: Deferred | undefined;
  readonly #untaken = new Set<Deferred>();
  #failure: Error | undefined;

  constructor(write: Write) {
    this.#write = write;
  }

  /** The size of what has not been written yet. */
  get size(): number {
    return this.#size;
  }

  /**
   * Only queues the frame, and says whether a burst is complete, which `writeFull` should now write.
   * A frame that `isAlone` is a burst of its own, unless output is waiting.
   */
  add(frame: readonly Data[], isAlone?: boolean): boolean {
    const isSlow = this.#expectsMore || (this.hasSlowSender && !this.isBackedUp);
    if (this.#size >= (isSlow ? SLOW_FLUSH_BYTES : FLUSH_BYTES)) this.#full.push(this.#takeBurst());
    for (let at = 0; at < frame.length; at++) {
      const part = frame[at] as Data;
      this.#size += part.length;
      if (typeof part === 'string') this.#text += part;
      else this.#endText().push(part);
    }
    if (isAlone && !this.#isScheduled && !this.#expectsMore && !this.isBackedUp) this.#full.push(this.#takeBurst());
    else this.#schedule();
    return this.#full.length > 0;
  }

  /** Resolves once the stream has taken all that was added. */
  taken(): Promise<void> {
    if (this.#burstTaken === undefined) {
      this.#burstTaken = deferred();
      this.#untaken.add(this.#burstTaken);
      if (this.#failure) this.fail(this.#failure);
      else this.#schedule();
    }
    return this.#burstTaken.promise;
  }

  expectMore(isExpected: boolean): void {
    this.#expectsMore = isExpected;
    if (!isExpected) this.#schedule();
  }

  /**
   * Writes the bursts that have filled up. `add` must not: a synchronous stream runs other code inside `write`, whose
   * messages would overtake the one being added.
   */
  writeFull(): void {
    while (this.#full.length > 0) {
      const { parts, taken } = this.#full.shift() as Burst;
      this.#write(parts, taken && (() => this.#onTaken(taken)));
    }
  }

  flush(): void {
    if (this.#size > 0 || this.#burstTaken !== undefined) this.#full.push(this.#takeBurst());
    this.writeFull();
  }

  /** Rejects all who wait, now or later. */
  fail(error: Error): void {
    this.#failure = error;
    for (const waiting of this.#untaken) waiting.reject(error);
    this.#untaken.clear();
  }

  #takeBurst(): Burst {
    const burst = {
      parts: this.#parts.length === 0 && !this.isBackedUp ? [this.#text] : coalesce(this.#endText()),
      taken: this.#burstTaken,
    };
    if (this.#parts.length > 0) this.#parts = [];
    this.#text = '';
    this.#size = 0;
    this.#burstTaken = undefined;
    return burst;
  }

  #onTaken(waiting: Deferred): void {
    this.#untaken.delete(waiting);
    waiting.resolve();
  }

  #endText(): Data[] {
    if (this.#text !== '') this.#parts.push(this.#text);
    this.#text = '';
    return this.#parts;
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    (++this.#bursts % BURSTS_PER_TURN === 0 ? inLaterTurn : afterBurst)(this.#endBurst);
  }

  readonly #endBurst = (): void => {
    this.#isScheduled = false;
    if (this.#expectsMore) return;
    if (!this.isBackedUp || this.#size >= FLUSH_BYTES) this.flush();
    else if (!this.#isHolding) this.#flushAndHold();
  };

  #flushAndHold(): void {
    this.#isHolding = true;
    this.taken().then(() => {
      this.#isHolding = this.isBackedUp = false;
      this.#schedule();
    }, ignore);
    this.flush();
  }
}
