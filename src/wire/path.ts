import { excerpt } from '../util/values.js';

/** A member's name, or a position. In a `Map`, `n` is the value of entry `n`, and `-1 - n` its key. */
export type Key = string | number;

/** Any cycle gets this deep and most data does not, so the search for one starts here. */
const WATCHED_FROM_DEPTH = 8;
const IDENTIFIER = /^[A-Za-z_$][\w$]{0,99}$/;

/** The way from a message down to the object that is being written. */
export class Path {
  readonly #objects: object[] = [];
  /** The key of each object in the one before it. */
  readonly #keys: Key[] = [];
  readonly #carrier: string;

  /** `carrier` names, in errors, what is writing the message. */
  constructor(carrier: string) {
    this.#carrier = carrier;
  }

  /** Throws if the object is already on the path. */
  enter(object: object, key: Key): void {
    const isCircular = this.#objects.length >= WATCHED_FROM_DEPTH && this.#objects.includes(object);
    this.#objects.push(object);
    this.#keys.push(key);
    if (isCircular) throw this.#cycle();
  }

  leave(): void {
    this.#objects.pop();
    this.#keys.pop();
  }

  /** The path to the current object, or to its member under `key`, as JavaScript would spell it. */
  to(key?: Key): string {
    return this.#show(key === undefined ? this.#keys : [...this.#keys, key]);
  }

  /** The error for the current object, or for its member under `key`. */
  refusal(what: string, remedy: string, key?: Key): TypeError {
    return new TypeError(`${this.to(key)} is ${what}, which ${this.#carrier} cannot carry. ${remedy}`);
  }

  /** The path may have gone round several times by now, so this looks for the first repeat. */
  #cycle(): TypeError {
    const objects = this.#objects;
    const repeat = objects.findIndex((object, index) => objects.indexOf(object) < index);
    const target = this.#show(this.#keys.slice(0, objects.indexOf(objects[repeat] as object) + 1));
    this.#keys.length = repeat + 1;
    return this.refusal(`a circular reference to ${target}`, 'Leave it out, or send an id in its place.');
  }

  /** The first key is the message's own, and is not shown. */
  #show(keys: readonly Key[]): string {
    const steps = keys.slice(1).map((key, index) => showStep(this.#objects[index] as object, key));
    return steps.join('').replace(/^\./, '') || 'The message';
  }
}

function showStep(parent: object, key: Key): string {
  if (typeof key === 'string') return IDENTIFIER.test(key) ? `.${key}` : `[${excerpt(key, 100)}]`;
  if (Array.isArray(parent)) return `[${key}]`;
  if (key < 0) return `.keys()[${-1 - key}]`;
  const mapKey = parent instanceof Map ? [...parent.keys()][key] : undefined;
  return typeof mapKey === 'string' ? `.get(${excerpt(mapKey, 100)})` : `.values()[${key}]`;
}
