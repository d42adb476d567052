import type { Untyped } from './values.js';

/** The methods that add and remove a listener. */
type Methods = readonly [add: string, remove: string];
/** Those of an `EventTarget`. */
export const EVENT_TARGET: Methods = ['addEventListener', 'removeEventListener'];

/** Listeners by the name of their event. */
export type Listeners = Record<string, (event: Untyped) => void>;

/** Adds listeners to a stream, a socket or a port. Returns the function that removes them. */
export function listenTo(target: Untyped, [add, remove]: Methods, listeners: Listeners): () => void {
  const each = (method: string): void => {
    for (const [event, listener] of Object.entries(listeners)) target[method](event, listener);
  };
  each(add);
  return () => each(remove);
}
