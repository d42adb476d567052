export { EventBus, type EventBusOptions } from './bus.js';
export type { BusEvent, EventPosition, EventStore, StoredEvent } from './event.js';
export { type Gap, type PollOptions, pollEvents } from './poll.js';
export { redisStore } from './redis-store.js';
export type { RedisClient } from './redis-watch.js';
