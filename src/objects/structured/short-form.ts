// The quick way over a port. Most calls and results are a few plain objects, which the port clones sooner than we encode
// and decode them. They go as a list without the message's keys, since those take longer to clone than the values.
import { marks, transferListOf } from '../../protocol/marks.js';
import type { Members, Untyped } from '../../util/values.js';
import { tagOf } from '../classes.js';

export type ShortForm =
  [size: number, id: unknown, result: unknown] | [size: number, id: unknown, method: unknown, params: unknown];

/** With more objects than this, our own encoding is the quicker. */
const MOST_OBJECTS = 16;

/** Copies a value, so that the port sees no proxy and no hole in a list, and notes whether a clone would do for it. */
class Copier {
  /** It is `Infinity` once there is something that only the encoder can send, or refuse. */
  size = 0;
  readonly moved: object[] = [];
  readonly #objects: object[] = [];
  readonly #marks = marks.values;

  copy(value: Untyped): unknown {
    if (typeof value === 'string') this.size += 1 + value.length;
    else if (value === null || value === undefined || typeof value === 'number' || typeof value === 'boolean')
      this.size++;
    else if (this.#objects.includes(value) || this.#objects.push(value) > MOST_OBJECTS) this.size = Infinity;
    else if (this.#marks?.has(value)) this.#move(value);
    else if (Array.isArray(value) && !('toJSON' in value)) return this.#copyList(value);
    else if (Object.getPrototypeOf(value) === Object.prototype) return this.#copyMembers({ ...value });
    else this.size = Infinity;
    return value;
  }

  #copyList(list: readonly unknown[]): unknown[] {
    const copy = [];
    this.size++;
    for (let at = 0; at < list.length && this.size < Infinity; at++) copy.push(this.copy(list[at]));
    return copy;
  }

  #copyMembers(copy: Members): Members {
    const keys = Object.keys(copy);
    this.size++;
    if (keys.length === 0 && Object.getOwnPropertySymbols(copy).length > 0) this.size = Infinity;
    for (const key of keys) {
      if (this.size === Infinity) break;
      this.size += key.length;
      copy[key] = this.copy(copy[key]);
    }
    return copy;
  }

  /** A Buffer would lose its class, and an empty view may be one whose memory has been moved already. */
  #move(view: Untyped): void {
    const list = transferListOf(view);
    const isPlainView = ArrayBuffer.isView(view) && view.byteLength > 0 && view.constructor.name === tagOf(view);
    if (!isPlainView || list?.length !== 1 || list[0] !== view.buffer) this.size = Infinity;
    else if (!this.moved.includes(view.buffer)) this.moved.push(view.buffer);
  }
}

/** A message's short form and the buffers that move with it, if it has such a form. */
export function shortFormOf(message: Members): { form: ShortForm; moved: object[] } | undefined {
  const { id, method, params, result } = message;
  const keyCount = Object.keys(message).length;
  const isResult = result !== undefined && keyCount === 3;
  if (!isResult && (params === undefined || keyCount !== (id === undefined ? 3 : 4))) return undefined;
  const copier = new Copier();
  const rest = (isResult ? [id, result] : [id, method, params]).map((value) => copier.copy(value));
  return copier.size < Infinity ? { form: [copier.size, ...rest] as ShortForm, moved: copier.moved } : undefined;
}

/** Undoes `shortFormOf`. */
export function messageOf(form: ShortForm): Members {
  const [, id, third, params] = form;
  if (form.length === 3) return { jsonrpc: '2.0', id, result: third };
  return id === undefined ? { jsonrpc: '2.0', method: third, params } : { jsonrpc: '2.0', id, method: third, params };
}
