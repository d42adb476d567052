import type { EventPosition } from './event.js';

/** Events that a client will never see. */
export interface Gap {
  /** `'dropped'`: the bus no longer had them. `'restarted'`: it started empty again, and lost any that it had. */
  readonly reason: 'dropped' | 'restarted';
  /** The id of the last event before the gap. */
  readonly lastId: number;
  /** The id of the first event after it. */
  readonly nextId: number;
  /** How many were dropped. After a restart it counts only those of the new epoch: what the old one lost is unknown. */
  readonly missed: number;
}

/** The gap between two events that arrived in turn, if there is one. An epoch of `''` is not known. */
export function gapBetween(last: EventPosition, next: EventPosition): Gap | undefined {
  const ids = { lastId: last.id, nextId: next.id };
  const hasRestarted = next.id <= last.id || (last.epoch !== '' && next.epoch !== last.epoch);
  if (hasRestarted) return { reason: 'restarted', ...ids, missed: next.id - 1 };
  return next.id > last.id + 1 ? { reason: 'dropped', ...ids, missed: next.id - last.id - 1 } : undefined;
}

/** A gap in words. */
export function describeGap({ reason, lastId, nextId }: Gap): string {
  if (reason === 'restarted') return `The event bus restarted after event ${lastId}, so events may have been lost.`;
  return `Events ${lastId + 1} to ${nextId - 1} were dropped before they were polled. Raise the size of the bus.`;
}
