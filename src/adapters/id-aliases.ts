import type { Dialect } from '../protocol/dialects.js';
import { randomId } from '../protocol/messages.js';
import { isMembers, isPlain, type Untyped } from '../util/values.js';

/** How deep in a message an SDK echoes an id. The deepest is MCP's subscription id, in `params._meta`. */
const ECHO_DEPTH = 3;

/**
 * An SDK ignores a request whose id or progress token is neither a string nor a safe integer. So it gets a string in
 * the place of any other, and wherever it echoes that string, the other side gets its own id back.
 */
export class IdAliases {
  readonly #dialect: Dialect;
  /** What every alias starts with. It is random, so that no real id does, and is made when the first is needed. */
  #mark: string | undefined;

  constructor(dialect: Dialect) {
    this.#dialect = dialect;
  }

  /** A request as the SDK should get it. */
  apply(message: Untyped): Untyped {
    if (message?.method === undefined) return message;
    const { cancel, progress } = this.#dialect;
    const path = cancel && message.method === cancel.method ? [cancel.idKey] : progress?.tokenPath;
    const params = path ? this.#aliasAt(message.params, path, 0) : message.params;
    return this.#aliasAt(params === message.params ? message : { ...message, params }, ['id'], 0);
  }

  /** A message of the SDK's as the other side should get it. */
  restore(value: unknown, depth: number = ECHO_DEPTH): unknown {
    if (this.#mark === undefined) return value;
    if (typeof value === 'string' && value.startsWith(this.#mark)) {
      const digits = value.slice(this.#mark.length);
      if (digits === 'null') return null;
      return digits.endsWith('n') ? BigInt(digits.slice(0, -1)) : Number(digits);
    }
    if (depth === 0 || !isMembers(value) || !isPlain(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, this.restore(member, depth - 1)]));
  }

  /** The same value, or a copy with an alias at the end of the path. */
  #aliasAt(value: Untyped, path: readonly string[], index: number): unknown {
    const key = path[index];
    if (key === undefined) return this.#aliasOf(value);
    if (value?.[key] === undefined) return value;
    // A token of `null` asks for no progress.
    if (value[key] === null && key !== 'id') return value;
    const member = this.#aliasAt(value[key], path, index + 1);
    return member === value[key] ? value : { ...value, [key]: member };
  }

  #aliasOf(id: unknown): unknown {
    const isBigint = typeof id === 'bigint';
    if (!isBigint && id !== null && (typeof id !== 'number' || Number.isSafeInteger(id))) return id;
    this.#mark ??= `${randomId()}:`;
    return `${this.#mark}${id}${isBigint ? 'n' : ''}`;
  }
}
