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

/** Returns an option that names the last event seen, or throws if it is no such id. */
export function checkLastId(option: string, value: unknown): number {
  if (isLastId(value)) return value;
  throw new TypeError(`${option} must be an event's id, or 0 for all, but it is the ${typeof value} ${String(value)}.`);
}
