import type { Row } from './model.js';

/** An id as it may come back from a side that turns numbers into strings, or the reverse, or rounds them. */
function blurred(id: string): string {
  const digits = /^"?(-?\d+(?:\.\d+)?(?:e\+?\d+)?)"?$/.exec(id)?.[1];
  return digits === undefined ? id : String(Number(digits));
}

/** The calls of one side in one trace, by their ids. */
export class Calls {
  /** Those that wait for an answer, oldest first, by their blurred id. */
  readonly #waiting = new Map<string, Row[]>();
  /** The last that was answered under each id. */
  readonly #answered = new Map<string, Row>();

  add(id: string, call: Row): void {
    const key = blurred(id);
    if (!this.#waiting.get(key)?.push(call)) this.#waiting.set(key, [call]);
  }

  /** The call that an id names: one that waits, else one that was answered, else one whose id is nearly that. */
  find(id: string): Row | undefined {
    const similar = this.#waiting.get(blurred(id));
    return similar?.find((call) => call.id === id) ?? this.#answered.get(id) ?? similar?.[0];
  }

  /** Notes that a call which `find` gave waits no longer. */
  settle(call: Row): void {
    const id = call.id as string;
    const similar = this.#waiting.get(blurred(id)) as Row[];
    if (similar.length === 1) this.#waiting.delete(blurred(id));
    else similar.splice(similar.indexOf(call), 1);
    this.#answered.set(id, call);
  }

  /** The calls that have no answer. */
  get waiting(): Row[] {
    return [...this.#waiting.values()].flat();
  }
}
