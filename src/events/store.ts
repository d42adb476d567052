import type { MaybePromise } from '../protocol/api-types.js';
import type { EventPosition } from './event.js';

/** An event as a store keeps it. */
export interface StoredEvent extends EventPosition {
  /** The rest of the event, which the store need not look into. */
  readonly json: string;
}

/** Where a bus keeps its newest events. Operations must take effect in the order in which they are called. */
export interface EventStore {
  /**
   * In one step, adds an event with the next id and drops all but the newest `size`, which is at least 1.
   * An empty store starts at id 1, in an epoch that it has never used.
   */
  add(json: string, size: number): MaybePromise<EventPosition>;
  /** The first `count` events whose id is above `lastId`, oldest first. `count` may be `Infinity`. */
  since(lastId: number, count: number): MaybePromise<readonly StoredEvent[]>;
  /** The position of the newest event, unless the store is empty. */
  newest(): MaybePromise<EventPosition | undefined>;
  /** Drops all but the newest `size` events. */
  trim(size: number): MaybePromise<void>;
  /**
   * For a store that others add to as well: calls `onChange` whenever they may have, until the function returned is
   * called. A call too many does no harm. The bus watches only while a poll waits.
   */
  watch?(onChange: () => void): () => void;
}
