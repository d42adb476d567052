import { expect, test, vi } from 'vitest';
import { failureOf, joined, latch, never } from '../support/peers.js';
import { fakeTimeouts, hasSettled, overEachLink } from './links.js';

for (const side of ['caller', 'handler']) {
  overEachLink(`a drain on the side of the ${side} waits for a call in flight`, async (client, server) => {
    const slow = latch<string>();
    server.handle('slow', () => slow.opened);
    const result = client.call('slow');
    await client.call('echo');
    const closing = (side === 'caller' ? client : server).close({ drain: Infinity });
    expect(await hasSettled(closing)).toBe(false);
    slow.open('done');
    expect(await result).toBe('done');
    await closing;
  });
}

overEachLink('a drain waits for a call that follows straight on another', async (client) => {
  const chain = client.call('echo', [1]).then(async (first) => client.call('echo', [await first, 2]));
  await client.close({ drain: Infinity });
  expect(await chain).toEqual([[1], 2]);
});

overEachLink('a drain waits for an open stream', async (client, server) => {
  server.handle('rows', async function* () {
    yield* Array(600).keys();
  });
  const rows = client.stream('rows');
  await rows.next();
  const closing = Promise.all([client.close({ drain: Infinity }), server.close({ drain: Infinity })]);
  expect(await hasSettled(closing)).toBe(false);
  let last: unknown;
  for await (last of rows);
  expect(last).toBe(599);
  await closing;
});

test.each(['its time', 'a plain close', 'the end'])('a drain is cut short by %s', async (cause) => {
  fakeTimeouts();
  const [client, server] = joined();
  server.handle('wait', never);
  const result = client.call('wait');
  const closing = client.close({ drain: 5000 });
  vi.advanceTimersByTime(4999);
  expect(await hasSettled(closing)).toBe(false);
  if (cause === 'its time') vi.advanceTimersByTime(1);
  else (cause === 'the end' ? server : client).close();
  await closing;
  expect(await failureOf(result)).toMatchObject({ reason: cause === 'the end' ? 'ended' : 'closed' });
  await server.close();
  expect(vi.getTimerCount()).toBe(0);
});

test('a drain that is no amount is refused', async () => {
  await expect(joined()[0].close({ drain: -1 })).rejects.toThrow('drain must be a number');
});
