import type { Data } from '../util/bytes.js';
import type { Untyped } from '../util/values.js';

/** What the store uses of a client made by `createClient` of the `redis` package. */
export interface RedisClient {
  readonly isOpen: boolean;
  readonly options?: { readonly socket?: object | undefined; readonly keyPrefix?: Data | undefined } | undefined;
  sendCommand(args: string[]): Promise<unknown>;
  duplicate(overrides?: Untyped): RedisClient;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: () => void): Promise<unknown>;
  unsubscribe(channel: string, listener: () => void): Promise<unknown>;
  on(event: 'error' | 'end', listener: () => void): unknown;
  unref(): void;
  destroy?(): void;
  /** What version 4 has in place of `destroy`. */
  disconnect?(): Promise<unknown>;
}
