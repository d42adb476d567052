import type { MaybePromise } from '../protocol/api-types.js';
import type { Untyped } from '../util/values.js';

/** The method that a bus serves, and that `pollEvents` calls. */
export const EVENTS_METHOD = 'system.events';

/** The most ms that a poll is held, and so the longest that a caller who vanished without a word keeps its place. */
export const LONGEST_WAIT = 5 * 60_000;

/** The most events in one answer. */
export const PAGE_EVENTS = 10_000;

/** Where an event lies in the life of a bus. */
export interface EventPosition {
  /** Counts from 1. */
  readonly id: number;
  /** Changes when the bus starts empty again, and its ids with it. */
  readonly epoch: string;
  /** The event's `time`. It shows when a store has gone back to a snapshot, and has given the id to another event. */
  readonly time?: number;
}

/** Something that happened. */
export interface BusEvent<Data = Untyped> extends EventPosition {
  /** When it was added, in ms since 1970. */
  readonly time: number;
  readonly type: string;
  readonly data: Data;
}

/** Whether a value is an event's id, or the 0 that comes before them all. */
export function isLastId(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

/** An event as a store keeps it. */
export interface StoredEvent extends EventPosition {
  /** The rest of the event, which the store need not look into. */
  readonly json: string;
}

/** Where a bus keeps its newest events. Operations must take effect in the order in which they are called. */
export interface EventStore {
  /**
   * In one step, adds an event with the next id and drops all but the newest `size`, which is from 1 to `Infinity`.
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
