import { describe, expect, test } from 'vitest';
import { isRunning } from '../children/processes.js';
import { failureOf } from '../support/peers.js';
import { run } from '../support/system.js';
import { fixture, SDKS, start } from './support.js';

const modern = { versionNegotiation: { mode: { pin: '2026-07-28' } } };

describe.each([...SDKS.map((sdk) => [sdk, sdk, undefined] as const), ['mcp2 at 2026-07-28', 'mcp2', modern] as const])(
  '%s',
  (_, sdk, options) => {
    test.each([
      ['client', 'ours', 'stock'],
      ['server', 'stock', 'ours'],
    ] as const)('as the %s: calls, calls back, progress, cancellation and closing', async (_, client, server) => {
      const { call, close } = await start(sdk, client, server, options);
      const text = 'Zürich 🦊\u2028\n'.repeat(20_000);
      expect(await call('echo', { text })).toBe(text);
      // In the newest revision a server never calls its client.
      if (!options) expect(await call('ask')).toBe('from the client');

      const controller = new AbortController();
      await Promise.allSettled([call('wait', {}, { signal: controller.signal, onProgress: () => controller.abort() })]);
      expect(controller.signal.aborted).toBe(true);
      expect(await call('cancellations')).toBe('1');

      const pid = Number(await call('pid'));
      await close();
      expect(isRunning(pid)).toBe(false);
    });
  },
);

describe.each(SDKS)('%s', (sdk) => {
  test('a call past messageBytes fails alone, and so does one past concurrentCalls', async () => {
    const { call } = await start(sdk, 'ours', 'ours', { limits: { messageBytes: 2000, concurrentCalls: 0 } });
    expect((await failureOf(call('echo', { text: 'x'.repeat(2000) }))).message).toContain('messageBytes');
    expect(await failureOf(call('ask'))).toMatchObject({ code: -32000 });
    expect(await call('echo', { text: 'still here' })).toBe('still here');
  });

  test('a server that fails to start is the cause of the first error', async () => {
    const { message } = await failureOf(start(sdk, 'ours', 'ours', { cwd: 'no-such-folder' }));
    expect(message).toContain('no-such-folder does not exist');
  });

  test('5,000 cancelled calls leave nothing behind on either side', { timeout: 240_000 }, async () => {
    const { stdout, stderr } = await run(process.execPath, ['--no-warnings', fixture('cancel-many'), sdk]);
    expect(stderr).toBe('');
    const growth = JSON.parse(stdout);
    expect(growth.cancellations).toBe(5000);
    expect(growth.client).toBeLessThan(2000);
    expect(growth.server).toBeLessThan(2000);
  });
});
