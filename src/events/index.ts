export { EventBus, type EventBusOptions } from './bus.js';
export type { BusEvent, EventPosition } from './event.js';
export type { Gap } from './gaps.js';
export { type PollOptions, pollEvents } from './poll.js';
export type { RedisClient } from './redis-client.js';
export { redisStore } from './redis-store.js';
export type { EventStore, StoredEvent } from './store.js';
