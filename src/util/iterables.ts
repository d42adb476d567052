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
