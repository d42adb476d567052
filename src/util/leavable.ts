import { type CancelSignal, forwardAbort } from './abort.js';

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
