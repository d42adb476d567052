import { randomId } from '../protocol/messages.js';
import { type Data, decodeUtf8 } from '../util/bytes.js';
import { ignore, RESOLVED } from '../util/promises.js';
import { excerpt, messageOf } from '../util/values.js';
import type { EventPosition, EventStore, StoredEvent } from './event.js';
import { copySharedStream, joinKey, OWN_EPOCH, SHARED_UNTIL } from './redis-migration.js';
import { type RedisClient, watchChannel } from './redis-watch.js';

/**
 * The layout, which every later release must still read: the key holds one stream, in which event n is the entry `n-0`
 * with the fields `version`, `epoch` and `json`, in that order. Each new id is published on the channel of the same name.
 */
const VERSION = '1';

const NOT_OURS = `it holds an entry that is not an event of layout version ${VERSION}. Use another key, or a newer release`;

/** Starts each script that writes, so that a stream of someone else's is left as it is. */
const READ_NEWEST = `
local key, size = KEYS[1], ARGV[1]
local newest = redis.call('XREVRANGE', key, '+', '-', 'COUNT', 1)[1]
local fields = newest and newest[2]
if fields and (fields[1] ~= 'version' or fields[2] ~= '${VERSION}' or fields[3] ~= 'epoch') then
  return redis.error_reply('${NOT_OURS}')
end`;

const TRIM_SCRIPT = `${READ_NEWEST}
redis.call('XTRIM', key, 'MAXLEN', size)`;

/** Gives the next id and adds the entry in one step, so that no reader sees an id before those below it. */
const ADD_SCRIPT = `${READ_NEWEST}
local id, json, epoch = '1', ARGV[2], ARGV[3]
if newest then
  id, epoch = string.format('%d', string.match(newest[1], '%d+') + 1), fields[4]
  if ARGV[5] ~= '' and string.sub(epoch, -${OWN_EPOCH.length}) ~= '${OWN_EPOCH}' then
    redis.pcall('XGROUP', 'CREATE', key, ARGV[5], newest[1])
  end
else
  -- A stream that was emptied remembers its last id, and would refuse 1.
  redis.call('DEL', key)
end
redis.call('XADD', key, 'MAXLEN', size, id .. '-0', 'version', '${VERSION}', 'epoch', epoch, 'json', json)
-- A user with no right to the channel can still add.
redis.pcall('PUBLISH', ARGV[4], id)
return { id, epoch }`;

// A client can be set to give a Buffer for each string, hence the conversions.
type Entry = [id: unknown, fields: unknown[]];

function toStoredEvent([entryId, fields]: Entry): StoredEvent {
  const [first, version, second, epoch = '', third, json = ''] = fields.map(String);
  if (first !== 'version' || version !== VERSION || second !== 'epoch' || third !== 'json') throw new Error(NOT_OURS);
  return { id: Number.parseInt(String(entryId), 10), epoch, json };
}

function toStoredEvents(entries: Entry[]): StoredEvent[] {
  return entries.map(toStoredEvent);
}

function toPosition([id, epoch]: unknown[]): EventPosition {
  return { id: Number(String(id)), epoch: String(epoch) };
}

function amount(count: number): string {
  return String(Math.min(count, Number.MAX_SAFE_INTEGER));
}

/**
 * Keeps a bus in a Redis stream, so that several servers can share it.
 * `client` comes from `createClient` of the `redis` package, and is yours to connect and to close.
 */
export function redisStore(client: RedisClient, key: string): EventStore {
  // A cluster, a pool and the clients of other packages have a `sendCommand` too, but no `unref`.
  if (typeof client?.sendCommand !== 'function' || typeof client.unref !== 'function') {
    throw new TypeError('redisStore takes a client made by createClient of the redis package.');
  }
  if (typeof key !== 'string' || key === '') throw new TypeError("redisStore needs the key of the bus's stream.");

  // `sendCommand` does not apply the client's prefix.
  const prefix = client.options?.keyPrefix ?? '';
  const stream = joinKey(prefix, key);
  const channel = typeof stream === 'string' ? stream : decodeUtf8(stream);
  /** Every command waits for this one promise, and so they keep their order. After a failure it is tried again. */
  let copied = prefix.length === 0 ? RESOLVED : undefined;
  let groupToCreate = prefix.length === 0 ? SHARED_UNTIL : '';

  async function send<Reply, Value>(command: Data[], read: (reply: Reply) => Value): Promise<Value> {
    try {
      copied ??= copySharedStream(client, key, stream).catch((error) => {
        copied = undefined;
        throw error;
      });
      await copied;
      return read((await client.sendCommand(command as string[])) as Reply);
    } catch (cause) {
      throw new Error(`Cannot use the Redis key ${excerpt(key)} for events: ${messageOf(cause)}.`, { cause });
    }
  }

  return {
    async add(json, size): Promise<EventPosition> {
      const args = [amount(size), json, randomId() + OWN_EPOCH, channel, groupToCreate];
      const position = await send(['EVAL', ADD_SCRIPT, '1', stream, ...args], toPosition);
      groupToCreate = '';
      return position;
    },
    since: (lastId, count) => send(['XRANGE', stream, `${lastId + 1}-0`, '+', 'COUNT', amount(count)], toStoredEvents),
    newest: async () => (await send(['XREVRANGE', stream, '+', '-', 'COUNT', '1'], toStoredEvents))[0],
    trim: (size) => send(['EVAL', TRIM_SCRIPT, '1', stream, amount(size)], ignore),
    watch: (onChange) => watchChannel(client, channel, onChange),
  };
}
