import { type CancelSignal, forwardAbort } from './abort.js';
import { ignore } from './promises.js';
import type { Untyped } from './values.js';

/**
 * Reads what a handler streams. The `return` of a web or Node stream's own iterator waits for a read that is under
 * way, so a quiet file or socket would stay open. This one releases it at once.
 */
export function iteratorOf(iterable: AsyncIterable<unknown>): AsyncIterator<unknown> {
  const stream: Untyped = iterable;
  if (typeof stream.getReader === 'function') {
    const reader = stream.getReader();
    return { next: () => reader.read(), return: () => reader.cancel() };
  }
  const iterator = iterable[Symbol.asyncIterator]();
  const isNodeStream = typeof stream.pipe === 'function' && typeof stream.destroy === 'function';
  return isNodeStream ? { next: () => iterator.next(), return: () => stream.on('error', ignore).destroy() } : iterator;
}

/** Whether a value can be read with `for await`. */
export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** Why a wait is aborted when the consumer has left, which is no error. */
const LEFT = Symbol('left');

/**
 * Yields the values in the lists that `start` gives, and can be left at any moment. A generator's own `return` waits
 * for a `next` that is under way, which a quiet stream may never end.
 * So `start` gets a signal that fires with the caller's, and also at `return`.
 */
export function leavable<Value>(
  signal: CancelSignal | undefined,
  start: (signal: AbortSignal) => AsyncIterable<readonly Value[]>,
): AsyncGenerator<Value, void, undefined> {
  const controller = new AbortController();
  async function* run(): AsyncGenerator<Value, void, undefined> {
    const stopForwarding = forwardAbort(signal, controller);
    try {
      for await (const values of start(controller.signal)) {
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
