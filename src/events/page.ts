import { byteLength } from '../util/bytes.js';
import type { EventStore, StoredEvent } from './store.js';

/** What one answer to a poll may hold. */
export interface PageSize {
  readonly events: number;
  readonly bytes: number;
}

/** What an event takes as JSON besides its stored text and its epoch: its id, two keys and a comma. */
const EVENT_OVERHEAD_BYTES = 34;
/** Two, so that the usual poll, which finds one event, knows from one read that there are no more. */
const FIRST_READ = 2;
const GROWTH = 4;
const LARGEST_READ = 500;

/**
 * The events after `lastId` that fit in one answer, which are at least one if there are any.
 * A store reads by count, so this asks for few at first, and then for as many as the sizes so far say will fit.
 */
export async function readPage(store: EventStore, lastId: number, size: PageSize): Promise<StoredEvent[]> {
  const page: StoredEvent[] = [];
  let bytes = 0;
  let count = Math.min(FIRST_READ, size.events);
  while (count > 0) {
    const events = await store.since(page.at(-1)?.id ?? lastId, count);
    for (const event of events) {
      const last = page.at(-1);
      bytes += byteLength(event.json) + event.epoch.length + EVENT_OVERHEAD_BYTES;
      // The bus may have restarted between two reads, which the next poll will find out.
      if (last !== undefined && (bytes > size.bytes || event.epoch !== last.epoch)) return page;
      page.push(event);
    }
    if (events.length < count) break;
    const likelyToFit = Math.floor((size.bytes - bytes) / (bytes / page.length));
    count = Math.min(likelyToFit, GROWTH * page.length, LARGEST_READ, size.events - page.length);
  }
  return page;
}
