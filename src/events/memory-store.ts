import { randomId } from '../protocol/messages.js';
import type { EventStore, StoredEvent } from './store.js';

/** The store of a bus that lives and ends with its process. */
export class MemoryStore implements EventStore {
  readonly #epoch = randomId();
  readonly #events = new Map<number, StoredEvent>();
  #newestId = 0;

  add(json: string, size: number): StoredEvent {
    const event = { id: ++this.#newestId, epoch: this.#epoch, json };
    this.#events.set(event.id, event);
    this.trim(size);
    return event;
  }

  since(lastId: number, count: number): StoredEvent[] {
    const first = Math.max(lastId + 1, this.#oldestId);
    const length = Math.min(this.#newestId - first + 1, count);
    return Array.from({ length }, (_, offset) => this.#events.get(first + offset) as StoredEvent);
  }

  newest(): StoredEvent | undefined {
    return this.#events.get(this.#newestId);
  }

  trim(size: number): void {
    while (this.#events.size > size) this.#events.delete(this.#oldestId);
  }

  get #oldestId(): number {
    return this.#newestId - this.#events.size + 1;
  }
}
