import { readFileSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { failureOf } from '../support/peers.js';
import { carriers, start } from './carriers.js';

const MiB = 2 ** 20;
const upTo = (count: number) => Array.from({ length: count }, (_, n) => n);
const text = (bytes: number) => 'x'.repeat(bytes);
/** Longer than any test, so that the other side has stopped for good. */
const FOR_EVER = 120_000;

describe.each(carriers)('over $name', (carrier) => {
  const { test } = carrier;
  const endError = carrier.isConnection ? 'ConnectionClosedError' : 'HttpError';
  const onConnection = (title: string, run: () => Promise<void>) => carrier.isConnection && test(title, run);

  test('1: every call settles when the other side exits, and later ones too', async () => {
    const { peer } = await start(carrier);
    const waiting = upTo(5).map(() => failureOf(peer.call('wait')));
    const failures = [await failureOf(peer.call('exit')), ...(await Promise.all(waiting))];
    failures.push(await failureOf(peer.call('echo')));
    expect(failures.map(({ name }) => name)).toEqual(upTo(7).map(() => endError));
  });

  test('2: every call is answered once, even beside one whose result cannot be sent', async () => {
    const answered: unknown[] = [];
    const trace = ({ direction, message }) => direction === 'in' && 'id' in message && answered.push(message.id);
    const { peer } = await start(carrier, { trace });
    const bad = failureOf(peer.call('unsendable'));
    const sent = upTo(100).map((n) => [n, n % 10 === 0 ? `${text(200_000)}€` : '']);
    expect(await Promise.all(sent.map((params) => peer.call('echo', params)))).toEqual(sent);
    expect(await bad).toMatchObject({ code: -32603 });
    expect([answered.length, new Set(answered).size]).toEqual([102, 102]);
  });

  onConnection('3: messages reach a slow reader in order, with their params as they were', async () => {
    const { peer } = await start(carrier);
    peer.notify('block', [100]);
    const params: unknown[] = [];
    for (const n of upTo(3000)) {
      Object.assign(params, [n, n % 100 === 0 ? text(300_000) : 'é']);
      void (n % 3 === 0 ? peer.call('see', params) : peer.notify('see', params));
    }
    expect(await peer.call('seen')).toEqual(upTo(3000));
  });

  test('4: throws and ignored promises crash neither side', async () => {
    const { peer } = await start(carrier);
    for (const method of ['throw', 'reject']) {
      peer.notify(method);
      expect(await failureOf(peer.call(method))).toMatchObject({ code: -32603 });
    }
    expect(await peer.call('echo', [1])).toEqual([1]);
    await failureOf(peer.call('exit'));
    expect(await failureOf(peer.notify('echo'))).toMatchObject({ name: endError });
  });

  onConnection('5: a reader that has stopped ends the connection at bufferedBytes', async () => {
    const { peer } = await start(carrier, { limits: { bufferedBytes: 4 * MiB }, grace: 50 });
    await peer.notify('block', [FOR_EVER]);
    for (const n of upTo(3000)) peer.notify('see', [n, text(10_000)]);
    expect(await peer.closed).toMatchObject({ reason: 'limit', message: expect.stringContaining('bufferedBytes') });
  });

  onConnection('5: a sender that awaits notify stays within that limit', async () => {
    const { peer } = await start(carrier, { limits: { bufferedBytes: 4 * MiB } });
    await peer.notify('block', [300]);
    for (const n of upTo(300)) await peer.notify('see', [n, text(100_000)]);
    expect(await peer.call('seen')).toEqual(upTo(300));
  });

  onConnection('5: a flood to a slow handler is slowed', async () => {
    const { peer } = await start(carrier, {}, { limits: { bufferedBytes: 4 * MiB } });
    for (const _ of upTo(1500)) await peer.notify('slow', [text(20_000)]);
    const mostRunning = await peer.call('slowDone', [1500]);
    expect(mostRunning * 20_000).toBeLessThan(5 * MiB);
  });

  onConnection('6: close flushes to a slow reader for longer than grace', async () => {
    const { peer, tally } = await start(carrier, { grace: 1500 });
    for (const n of upTo(500)) peer.notify('see', [n, text(80_000), carrier.takesAll ? 1 : 4]);
    peer.notify('tally');
    await peer.close();
    expect((await peer.closed).unsentBytes).toBeUndefined();
    await expect.poll(() => readFileSync(tally, 'utf8'), { timeout: 20_000 }).toBe('500');
  });

  onConnection('6: notifications that close has flushed resolve', async () => {
    const { peer } = await start(carrier, { grace: 20_000 });
    const sent = upTo(4).map((n) => peer.notify('see', [n, text(3 * MiB)]));
    await Promise.all([...sent, peer.close()]);
  });

  if (carrier.isSocket) {
    test('6: what the system holds after close reaches a reader that still writes', async () => {
      const { peer, tally } = await start(carrier, { grace: 200 });
      for (const n of upTo(100)) peer.notify('seeAndSay', [n, text(1500)]);
      peer.notify('tally');
      await peer.close();
      await expect.poll(() => readFileSync(tally, 'utf8'), { timeout: 20_000 }).toBe('100');
    });
  }

  if (!carrier.takesAll) {
    onConnection('6: close gives up on a reader that has stopped, and says how much is unsent', async () => {
      const { peer } = await start(carrier, { grace: 50 });
      await peer.notify('block', [FOR_EVER]);
      const last = upTo(300).map((n) => peer.notify('see', [n, text(100_000)]))[299];
      await peer.close();
      const { unsentBytes, message } = await failureOf(last);
      expect(unsentBytes).toBeGreaterThan(10 * MiB);
      expect(message).toContain(`${unsentBytes} bytes unsent`);
    });
  }

  for (const isAwaited of carrier.writesOnceATurn ? [true] : [true, false]) {
    onConnection(`6: what was sent arrives after an exit, ${isAwaited ? 'awaited' : 'not awaited'}`, async () => {
      const { peer } = await start(carrier);
      const said: number[] = [];
      peer.onNotification('said', ([n]) => void said.push(n));
      await failureOf(peer.call('sayAndExit', [20, isAwaited]));
      // The last one that is not awaited comes from a listener of 'exit'.
      expect(said).toEqual(upTo(isAwaited ? 20 : 21));
    });
  }

  onConnection('6: responses leave while later handlers still keep the thread busy', async () => {
    const { peer } = await start(carrier);
    const first = peer.call('work', [20]);
    for (const ms of [20, 20, FOR_EVER]) peer.call('work', [ms]).catch(() => {});
    expect(await first).toBeNull();
  });

  onConnection('6: the heartbeat takes a reader of our backlog for alive', async () => {
    const { peer } = await start(carrier, { heartbeat: { every: 100, timeout: 1500 } });
    // The small ones fit in the system's buffers, where our output shows no progress.
    for (const n of upTo(700)) peer.notify('see', [n, text(n < 200 ? 80_000 : 10), 4]);
    expect(await peer.call('seen')).toHaveLength(700);
  });

  test('7: cancelling rejects at once, and reaches the handler', async () => {
    const { peer } = await start(carrier);
    const controller = new AbortController();
    const waiting = failureOf(peer.call('wait', [], { signal: controller.signal }));
    await peer.call('echo');
    await peer.call('echo');
    controller.abort(new Error('Enough.'));
    expect((await waiting).message).toBe('Enough.');
    expect(await peer.call('cancelled')).toBe(true);
  });
});
