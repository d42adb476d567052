import { type Data, joinBytes, toBytes } from '../util/bytes.js';
import { messageOf } from '../util/values.js';
import type { RedisClient } from './redis-watch.js';

// The first release ignored a client's `keyPrefix`, so the clients of all prefixes shared the stream under the bare key.

/** Ends the epoch of every stream that a later release began, which is therefore under its right key. */
export const OWN_EPOCH = '.p';

/**
 * A client with no prefix goes on using such a shared stream. It creates this consumer group at the last shared entry,
 * so that what it adds later is copied for nobody. A group holds an id, and leaves the entries as they are.
 */
export const SHARED_UNTIL = 'jsonrpc-duplex:shared-until';

/** One script, so that of several servers that start at once, one copies all and the others nothing. */
const COPY_SCRIPT = `
local bare, key, mark = KEYS[1], KEYS[2], KEYS[3]
if redis.call('EXISTS', key, mark) > 0 then return end
local from, last = '-', '+'
for _, group in ipairs(redis.call('XINFO', 'GROUPS', bare)) do
  if group[2] == '${SHARED_UNTIL}' then last = group[8] end
end
repeat
  local entries = redis.call('XRANGE', bare, from, last, 'COUNT', 1000)
  for _, entry in ipairs(entries) do
    redis.call('XADD', key, entry[1], unpack(entry[2]))
    from = string.match(entry[1], '%d+') .. '-1'
  end
until #entries == 0
redis.call('SET', mark, '1')`;

/** Joins the parts of a key, of which a prefix may be bytes. */
export function joinKey(...parts: Data[]): Data {
  if (parts.every((part) => typeof part === 'string')) return parts.join('');
  const pieces = parts.map(toBytes);
  return joinBytes(
    pieces,
    pieces.reduce((size, { length }) => size + length, 0),
  );
}

async function isShared(client: RedisClient, bare: string): Promise<boolean> {
  try {
    const entries = (await client.sendCommand(['XREVRANGE', bare, '+', '-', 'COUNT', '1'])) as [unknown, unknown[]][];
    const [first, , second, epoch] = entries[0]?.[1].map(String) ?? [];
    return first === 'version' && second === 'epoch' && !epoch?.endsWith(OWN_EPOCH);
  } catch (error) {
    // Redis has answered that the key is someone else's.
    if (/^(NOPERM|WRONGTYPE)/.test(messageOf(error))) return false;
    throw error;
  }
}

/** Copies a shared stream from the bare key to `key`. A mark says that this was done, in case `key` is deleted later. */
export async function copySharedStream(client: RedisClient, bare: string, key: Data): Promise<void> {
  // These checks only read, so a client that may not write gets by where there is nothing to copy.
  if (String(await client.sendCommand(['EXISTS', key as string])) === '1' || !(await isShared(client, bare))) return;
  await client.sendCommand(['EVAL', COPY_SCRIPT, '3', bare, key, joinKey(key, ':copied')] as string[]);
}
