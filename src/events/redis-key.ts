import { randomId } from '../protocol/messages.js';
import { printProblem } from '../protocol/warning.js';
import { byteLength, type Data, decodeUtf8, joinBytes } from '../util/bytes.js';
import { excerpt, messageOf } from '../util/values.js';
import type { RedisClient } from './redis-client.js';

/** Ends the epoch of each stream that was begun with `keyPrefix` honoured, and so is known to be under its right key. */
const PREFIX_HONOURED = '.p';

/** The epoch for a stream that starts now. */
export function newEpoch(): string {
  return randomId() + PREFIX_HONOURED;
}

/** A key as text, which also names its channel. */
export function textOf(key: Data): string {
  return typeof key === 'string' ? key : decodeUtf8(key);
}

/** Redis has answered that the key is not ours to read, as opposed to not having answered. */
function absentIfRefused(error: unknown): undefined {
  if (!/^(NOPERM|WRONGTYPE)/.test(messageOf(error))) throw error;
  return undefined;
}

/**
 * Where a bus's stream is: under the client's `keyPrefix`, which `sendCommand` does not apply. Version 0.1.0 left the
 * prefix out, so a stream that it began under the bare key stays in use until one exists under the prefix.
 */
export class StreamKey {
  readonly #client: RedisClient;
  readonly #bare: string;
  readonly #prefixed: Data;
  #isSettled: boolean;
  #hasWarned = false;
  /** Operations that wait together share one search, and so keep their order. The one that settles it is kept. */
  #search: Promise<Data> | undefined;

  constructor(client: RedisClient, key: string) {
    const prefix = client.options?.keyPrefix ?? '';
    this.#client = client;
    this.#bare = key;
    this.#prefixed =
      typeof prefix === 'string' ? prefix + key : joinBytes([prefix, key], prefix.length + byteLength(key));
    this.#isSettled = prefix.length === 0;
  }

  /** The channels on which the stream's new ids may be published. */
  get channels(): string[] {
    return this.#isSettled ? [textOf(this.#prefixed)] : [textOf(this.#prefixed), this.#bare];
  }

  /** Runs an operation on the key that is in use now. */
  use<Value>(operation: (key: Data) => Promise<Value>): Promise<Value> {
    if (this.#prefixed === this.#bare) return operation(this.#bare);
    this.#search ??= this.#find().finally(() => {
      if (!this.#isSettled) this.#search = undefined;
    });
    return this.#search.then(operation);
  }

  async #find(): Promise<Data> {
    const [prefixedCount, bareEntries] = await Promise.all([
      this.#client.sendCommand(['EXISTS', this.#prefixed as string]).catch(absentIfRefused),
      this.#client.sendCommand(['XREVRANGE', this.#bare, '+', '-', 'COUNT', '1']).catch(absentIfRefused),
    ]);
    const [first, , second, epoch] = (bareEntries as [unknown, unknown[]][] | undefined)?.[0]?.[1].slice(0, 4) ?? [];
    const isOld = `${first} ${second}` === 'version epoch' && !String(epoch).endsWith(PREFIX_HONOURED);
    this.#isSettled = !isOld || String(prefixedCount) === '1';
    if (this.#isSettled) return this.#prefixed;
    this.#warn();
    return this.#bare;
  }

  #warn(): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const [from, to] = [excerpt(this.#bare), excerpt(textOf(this.#prefixed))];
    printProblem(
      `The event bus goes on using the Redis key ${from}, where an earlier release put it without the client's ` +
        'keyPrefix. Clients with other prefixes share its events. To move it, stop adding events, ' +
        `run COPY ${from} ${to} (and the same for each other prefix), and then DEL ${from}.`,
    );
  }
}
