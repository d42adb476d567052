import { TimeoutError } from 'jsonrpc-duplex';
import { beforeEach, expect, test, vi } from 'vitest';
import { answer, call, failureOf, note, rawPeer } from '../support/peers.js';
import { fakeTimeouts, hasSettled, overEachLink } from './links.js';

beforeEach(fakeTimeouts);

async function settlesAfter(ms: number, promise: Promise<unknown>) {
  vi.advanceTimersByTime(ms);
  return hasSettled(promise);
}

test('a timeout rejects on time, says why, tells the other side and drops the late answer', async () => {
  const { peer, send, rest, warnings } = rawPeer({ timeout: 100, name: 'indexer' });
  const result = peer.call('slow');
  expect([await settlesAfter(99, result), await settlesAfter(1, result)]).toEqual([false, true]);
  const error = await failureOf(result);
  expect(error).toBeInstanceOf(TimeoutError);
  expect(error).toMatchObject({ name: 'TimeoutError', method: 'slow', timeout: 100 });
  expect(error.message).toMatch(/"slow" from indexer within 100 ms.*raise the timeout/);
  send(answer(1, 'late'));
  expect(await rest()).toEqual([call(1, 'slow'), note('$/cancelRequest', { id: 1 })]);
  expect(warnings).toEqual([]);
});

test("a call's timeout comes before the peer's, and 0 and Infinity mean what they say", async () => {
  const { peer } = rawPeer({ timeout: 100 });
  const [zero, longer, endless] = [0, 200, Infinity].map((timeout) => peer.call('slow', [], { timeout }));
  expect([await settlesAfter(0, zero), await settlesAfter(199, longer)]).toEqual([true, false]);
  expect([await settlesAfter(1, longer), await settlesAfter(2 ** 33, endless)]).toEqual([true, false]);
});

test('a timeout past 2^31 is waited out', async () => {
  const result = rawPeer().peer.call('slow', [], { timeout: 2 ** 32 });
  expect([await settlesAfter(2 ** 32 - 1, result), await settlesAfter(1, result)]).toEqual([false, true]);
});

test('there is no timeout by default', () => {
  rawPeer().peer.call('slow');
  expect(vi.getTimerCount()).toBe(0);
});

test.each(['onProgress', 'onPartialResult'])('a report to %s starts the time again', async (option) => {
  const { peer, send, read, rest } = rawPeer();
  const result = peer.call('slow', {}, { timeout: 100, [option]: () => {} });
  const [token] = Object.values((await read()).params);
  for (let count = 0; count < 3; count++) {
    expect(await settlesAfter(99, result)).toBe(false);
    send(note('$/progress', { token, value: count }));
    await rest();
  }
  expect([await settlesAfter(99, result), await settlesAfter(1, result)]).toEqual([false, true]);
});

test.each([-1, Number.NaN, '5'])('the timeout %s is refused, and nothing is sent', async (timeout: any) => {
  const { peer, rest } = rawPeer({ dialect: 'lsp' });
  await expect(peer.call('a', [], { timeout })).rejects.toThrow('timeout must be a number');
  await expect(peer.batch([{ method: 'a' }], { timeout })).rejects.toThrow('timeout must be a number');
  expect(await rest()).toEqual([]);
});

overEachLink(
  'no timer outlives its call, however that ends',
  async (client) => {
    const controller = new AbortController();
    const calls = [client.call('echo'), client.call('missing'), client.call('echo', [], { signal: controller.signal })];
    calls.push(client.call('echo', [{ toJSON: () => JSON.parse('') }]));
    calls.push(client.batch([{ method: 'echo' }, { method: 'echo', notification: true }]));
    controller.abort();
    await Promise.allSettled(calls);
    expect(vi.getTimerCount()).toBe(0);
  },
  { timeout: 1000 },
);
