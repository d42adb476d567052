import { type LogTraceOptions, logTrace, type TraceEntry } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { answer, call, failureOf, joined, note, rawPeer } from '../support/peers.js';
import { printed } from './links.js';

function lineFor(message: unknown, options: LogTraceOptions = {}, more: Partial<TraceEntry> = {}) {
  const lines: string[] = [];
  logTrace({ ...options, write: (line) => lines.push(line) })({ direction: 'out', time: 0, message, ...more });
  return lines.join('|');
}

test('trace gets every message that is sent or received, with its direction and time', async () => {
  const [entries, start] = [[] as TraceEntry[], Date.now()];
  const { peer, send, read } = rawPeer({ name: 'db', trace: (entry) => entries.push(entry) });
  const result = peer.call('a');
  await failureOf(peer.call('never sent', 5));
  await read();
  send([note('b')], answer(1, 2));
  await result;
  expect(entries).toMatchObject([
    { direction: 'out', message: { id: 1, method: 'a' }, name: 'db' },
    { direction: 'in', message: [{ method: 'b' }] },
    { direction: 'in', message: answer(1, 2) },
  ]);
  for (const { time } of entries) expect(time >= start && time <= Date.now()).toBe(true);
});

test('logTrace prints arrows to stderr', async () => {
  const lines = printed();
  const [client, server] = joined({ trace: logTrace() });
  server.handle('a', () => 1);
  await client.call('a');
  const [there, back] = [call(1, 'a'), answer(1, 1)].map((message) => JSON.stringify(message));
  expect(lines).toEqual([`--> ${there}`, `<-- ${there}`, `--> ${back}`, `<-- ${back}`]);
});

test('a line shows the name and the status, and stays one line whatever the message holds', () => {
  const message = { text: 'a\nb\x1b', big: 2n ** 60n, bytes: Buffer.alloc(3) };
  expect(lineFor(message, {}, { name: 'db', status: '200 OK' })).toBe(
    '[db] --> {"text":"a\\nb\\u001b","big":"1152921504606846976n","bytes":"<3 bytes>"} (200 OK)',
  );
});

test('an error is shown with its name and message, as it is sent', () => {
  expect(lineFor([new TypeError('no')], {})).toBe('--> [{"name":"TypeError","message":"no"}]');
});

test('trim shortens long strings and lists, but never the method or the id', () => {
  expect(lineFor(call('long id', 'long name', { method: 'abcdef', list: [1, 2, 3, 4] }), { trim: 2 })).toBe(
    '--> {"jsonrpc":"2.0","id":"long id","method":"long name","params":{"method":"ab…","list":[1,2,"…2 more"]}}',
  );
  const long = answer(1, 'x'.repeat(500));
  expect(lineFor(long, { trim: true })).toContain(`"${'x'.repeat(30)}…"`);
  expect(lineFor(long)).toContain(long.result);
});
