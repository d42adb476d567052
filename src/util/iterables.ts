import { type CancelSignal, forwardAbort } from './abort.js';
import { guard, ignore, isThenable } from './promises.js';
import type { Untyped } from './values.js';

/** For each iterable that a handler has returned, the asynchronous context in which that handler ran. */
const contexts = new WeakMap<object, RunInContext>();

/** Has `iteratorOf` read a stream in the present asynchronous context, and not in that of whoever pulls it. */
export function keepAsyncContext(stream: AsyncIterable<unknown>): void {
  contexts.set(stream, captureAsyncContext());
}

/** Reads what a handler streams, in that handler's asynchronous context. */
export function iteratorOf(iterable: AsyncIterable<unknown>): AsyncIterator<unknown> {
  const run = contexts.get(iterable);
  if (run === undefined) return promptIteratorOf(iterable);
  const iterator = run(() => promptIteratorOf(iterable));
  return { next: () => run(() => iterator.next()), return: () => run(() => iterator.return?.() as Untyped) };
}

/**
 * The `return` of a web or Node stream's own iterator waits for a read that is under
 * way, so a quiet file or socket would stay open. This one releases it at once.
 */
function promptIteratorOf(iterable: AsyncIterable<unknown>): AsyncIterator<unknown> {
  const stream: Untyped = iterable;
  if (typeof stream.getReader === 'function') {
    const reader = stream.getReader();
    return { next: () => reader.read(), return: () => reader.cancel() };
  }
  holdStream(iterable, { mayBePiped: false });
  const iterator = iterable[Symbol.asyncIterator]();
  const isNodeStream = typeof stream.pipe === 'function' && typeof stream.destroy === 'function';
  return isNodeStream ? { next: () => iterator.next(), return: () => letGo(stream) } : iterator;
}

/** Destroying a web server's request would lose its response too, so the rest of its body is discarded instead. */
function letGo(stream: Untyped): Untyped {
  return stream.httpVersion && stream.method ? stream.removeAllListeners('readable').resume() : stream.destroy();
}

/** An emitter throws an error that nothing listens for. Whoever iterates over it still gets that error. */
export function ignoreErrorEvents(iterable: Untyped): void {
  if (typeof iterable.listenerCount === 'function') iterable.on('error', ignore);
}

/**
 * Has an emitter keep its values and its error until we read it. Otherwise a Node stream that has a `data` listener,
 * or whose child has exited, would flow away meanwhile. One that `mayBePiped` still passes middleware or interceptors.
 */
export function holdStream(iterable: Untyped, { mayBePiped }: { mayBePiped: boolean }): void {
  if (typeof iterable.listenerCount !== 'function') return;
  ignoreErrorEvents(iterable);
  // `readline` keeps its lines from the moment that it makes its one iterator.
  if (typeof iterable.setPrompt === 'function') iterable[Symbol.asyncIterator]();
  if (typeof iterable.read !== 'function') return;
  // Nothing can make a stream flow while it has a listener for this event, not even a pipe.
  const hold = (): void => {};
  iterable.on('readable', hold);
  if (mayBePiped) iterable.on('newListener', (event: unknown) => event === 'data' && iterable.off('readable', hold));
}

/** Lets go of what a handler has returned to be streamed. */
export function release(iterable: AsyncIterable<unknown>): void {
  guard((unread) => iteratorOf(unread).return?.(), iterable, ignore);
}

/** Passes on the outcome of a notification's handler. Nobody will read a stream, so it is released at the end. */
export function releaseWhenDone(outcome: unknown, context: { readonly done: Promise<unknown> }): unknown {
  if (isThenable(outcome)) return Promise.resolve(outcome).then((result) => releaseWhenDone(result, context));
  // A Node stream that is piped or paused is in use. A handler returns one by accident, as the value of `a.pipe(b)`.
  if (isAsyncIterable(outcome) && typeof (outcome as Untyped).readableFlowing !== 'boolean') {
    ignoreErrorEvents(outcome);
    void context.done.then(() => release(outcome));
  }
  return outcome;
}

/** Whether a value can be read with `for await`. */
export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** Runs a function in the asynchronous context that was captured. */
type RunInContext = <Result>(task: () => Result) => Result;

/** Captures what every `AsyncLocalStorage` holds now. Where the platform has none, tasks run as they are. */
export function captureAsyncContext(): RunInContext {
  const storage = globalThis.process?.getBuiltinModule?.('node:async_hooks')?.AsyncLocalStorage;
  return storage?.snapshot?.() ?? ((task) => task());
}

/** Why a wait is aborted when the consumer has left, which is no error. */
const LEFT = Symbol('left');

/**
 * Yields the values in the lists that `start` gives, and can be left at any moment. A generator's own `return` waits
 * for a `next` that is under way, which a quiet stream may never end.
 * So `start` gets a controller that is aborted with the caller's signal, and also at `return`.
 */
export function leavable<Value>(
  signal: CancelSignal | undefined,
  start: (controller: AbortController) => AsyncIterable<readonly Value[]>,
): AsyncGenerator<Value, void, undefined> {
  const controller = new AbortController();
  async function* run(): AsyncGenerator<Value, void, undefined> {
    const stopForwarding = forwardAbort(signal, controller);
    try {
      for await (const values of start(controller)) {
        for (const value of values) {
          controller.signal.throwIfAborted();
          yield value;
        }
      }
    } catch (error) {
      if (error !== LEFT) throw error;
    } finally {
      stopForwarding();
    }
  }
  const generator = run();
  const leave = generator.return.bind(generator);
  generator.return = (value) => {
    controller.abort(LEFT);
    return leave(value);
  };
  return generator;
}
