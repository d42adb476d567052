import { type Observable, Subject, takeUntil } from 'rxjs';
import { snapshot } from '../protocol/snapshot.js';
import { checkAmount, choose } from '../util/options.js';
import { type Deferred, deferred } from '../util/promises.js';

/** Options of `toStream`. An observable cannot be slowed down, so what the reader is not ready for has to wait. */
export interface ToStreamOptions {
  /** How many values may wait for the reader. Default 10000. */
  buffer?: number | undefined;
  /** What one value too many does: ends the stream with an error (the default), or drops a value. */
  overflow?: 'error' | 'drop-oldest' | 'drop-newest' | undefined;
}

type Overflow = NonNullable<ToStreamOptions['overflow']>;

const DEFAULT_BUFFER = 10_000;
const OVERFLOWS: Record<Overflow, Overflow> = {
  error: 'error',
  'drop-oldest': 'drop-oldest',
  'drop-newest': 'drop-newest',
};
const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** First in, first out. `Array.shift` moves every item of a long list. */
class Queue<Item> {
  #arriving: Item[] = [];
  #leaving: Item[] = [];

  get length(): number {
    return this.#arriving.length + this.#leaving.length;
  }

  push(item: Item): void {
    this.#arriving.push(item);
  }

  shift(): Item {
    if (this.#leaving.length === 0) [this.#leaving, this.#arriving] = [this.#arriving.reverse(), this.#leaving];
    return this.#leaving.pop() as Item;
  }
}

/** This is no generator, since that could not unsubscribe from a quiet source: its `return` waits for the next value. */
class SubscribedIterator<Value> implements AsyncIterator<Value, undefined> {
  readonly #source: Observable<Value>;
  readonly #buffer: number;
  readonly #overflow: Overflow;
  readonly #unsubscribe = new Subject<void>();
  readonly #readers: Deferred<IteratorResult<Value, undefined>>[] = [];
  #values = new Queue<Value>();
  #state: 'unread' | 'subscribed' | 'ended' = 'unread';
  #failure: { readonly error: unknown } | undefined;

  constructor(source: Observable<Value>, buffer: number, overflow: Overflow) {
    this.#source = source;
    this.#buffer = buffer;
    this.#overflow = overflow;
  }

  next(): Promise<IteratorResult<Value, undefined>> {
    const reader = deferred<IteratorResult<Value, undefined>>();
    this.#readers.push(reader);
    if (this.#state === 'unread') this.#subscribe();
    this.#serveReaders();
    return reader.promise;
  }

  async return(): Promise<IteratorReturnResult<undefined>> {
    this.#values = new Queue();
    this.#failure = undefined;
    this.#end();
    return DONE;
  }

  #subscribe(): void {
    this.#state = 'subscribed';
    // `takeUntil` also stops a source that emits before `subscribe` has returned.
    this.#source.pipe(takeUntil(this.#unsubscribe)).subscribe({
      next: (value) => this.#enqueue(value),
      error: (error) => this.#fail(error),
      complete: () => this.#end(),
    });
  }

  /** An observable may emit one object again and again, changing it in between, so each value is copied at once. */
  #enqueue(value: Value): void {
    if (this.#values.length < this.#buffer + this.#readers.length) {
      this.#values.push(snapshot(value));
      this.#serveReaders();
    } else if (this.#overflow === 'drop-oldest') {
      this.#values.push(snapshot(value));
      this.#values.shift();
    } else if (this.#overflow === 'error') {
      const cause = `The observable ran more than ${this.#buffer} values ahead of the stream's reader.`;
      this.#fail(new Error(`${cause} Raise the buffer option of toStream, or let its overflow option drop values.`));
    }
  }

  #fail(error: unknown): void {
    this.#failure = { error };
    this.#end();
  }

  #end(): void {
    if (this.#state === 'ended') return;
    this.#state = 'ended';
    this.#serveReaders();
    this.#unsubscribe.next();
  }

  /** The values come first, then the failure if there is one, and then the end. */
  #serveReaders(): void {
    while (this.#values.length > 0 || this.#state === 'ended') {
      const reader = this.#readers.shift();
      if (reader === undefined) return;
      if (this.#values.length > 0) {
        reader.resolve({ done: false, value: this.#values.shift() });
      } else {
        if (this.#failure) reader.reject(this.#failure.error);
        else reader.resolve(DONE);
        this.#failure = undefined;
      }
    }
  }
}

/** An observable as a stream for a handler to return. It subscribes when first read, and unsubscribes when left. */
export function toStream<Value>(observable: Observable<Value>, options: ToStreamOptions = {}): AsyncIterable<Value> {
  if (typeof observable?.pipe !== 'function' || typeof observable.subscribe !== 'function') {
    throw new TypeError("toStream takes an Observable. Make one with rxjs's from().");
  }
  const buffer = checkAmount('buffer', options.buffer ?? DEFAULT_BUFFER);
  const overflow = choose('overflow', options.overflow ?? 'error', OVERFLOWS, 'leave it out');
  return { [Symbol.asyncIterator]: () => new SubscribedIterator(observable, buffer, overflow) };
}
