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
const OVERFLOWS = { error: 'error', 'drop-oldest': 'drop-oldest', 'drop-newest': 'drop-newest' } as const;
const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** This is no generator, since that could not unsubscribe from a quiet source: its `return` waits for the next value. */
function iterate<Value>(source: Observable<Value>, buffer: number, overflow: Overflow): AsyncIterator<Value> {
  /** The values that wait, by their number. A list's `shift` would move all the others each time. */
  const values = new Map<number, Value>();
  let oldest = 0;
  const readers: Deferred<IteratorResult<Value>>[] = [];
  const unsubscribe = new Subject<void>();
  let state: 'unread' | 'subscribed' | 'ended' = 'unread';
  let failure: { readonly error: unknown } | undefined;

  /** Readers get the values first, then the failure if there is one, and then the end. */
  function serveReaders(): void {
    while (readers.length > 0 && values.size > 0) {
      readers.shift()?.resolve({ done: false, value: values.get(oldest) as Value });
      values.delete(oldest++);
    }
    if (state !== 'ended' || readers.length === 0) return;
    if (failure) readers.shift()?.reject(failure.error);
    failure = undefined;
    for (const reader of readers.splice(0)) reader.resolve(DONE);
  }

  function end(withFailure?: typeof failure): void {
    if (state === 'ended') return;
    state = 'ended';
    failure = withFailure;
    serveReaders();
    unsubscribe.next();
  }

  function add(value: Value): void {
    const isFull = values.size >= buffer + readers.length;
    if (!isFull || overflow === 'drop-oldest') {
      // An observable may emit one object again and again, changing it in between.
      values.set(oldest + values.size, snapshot(value));
      if (isFull) values.delete(oldest++);
      serveReaders();
    } else if (overflow === 'error') {
      const cause = `The observable ran more than ${buffer} values ahead of the stream's reader.`;
      end({
        error: new Error(`${cause} Raise the buffer option of toStream, or let its overflow option drop values.`),
      });
    }
  }

  return {
    next(): Promise<IteratorResult<Value>> {
      const reader = deferred<IteratorResult<Value>>();
      readers.push(reader);
      if (state === 'unread') {
        state = 'subscribed';
        // `takeUntil` also stops a source that emits before `subscribe` has returned.
        source.pipe(takeUntil(unsubscribe)).subscribe({ next: add, error: (error) => end({ error }), complete: end });
      }
      serveReaders();
      return reader.promise;
    },
    async return(): Promise<IteratorResult<Value>> {
      values.clear();
      failure = undefined;
      end();
      return DONE;
    },
  };
}

/** An observable as a stream for a handler to return. It subscribes when first read, and unsubscribes when left. */
export function toStream<Value>(observable: Observable<Value>, options: ToStreamOptions = {}): AsyncIterable<Value> {
  if (typeof observable?.pipe !== 'function' || typeof observable.subscribe !== 'function') {
    throw new TypeError("toStream takes an Observable. Make one with rxjs's from().");
  }
  const buffer = checkAmount('buffer', options.buffer ?? DEFAULT_BUFFER);
  const overflow = choose('overflow', options.overflow ?? 'error', OVERFLOWS, 'leave it out');
  return { [Symbol.asyncIterator]: () => iterate(observable, buffer, overflow) };
}
