import { expect, test } from 'vitest';
import { Pool } from '../../docs/examples/worker-pool/pool.js';
import { closing } from '../support/peers.js';
import { projectPath, run } from '../support/system.js';

test('the pool spreads binary data over its children', async () => {
  const outcome = await run('tsx', ['docs/examples/worker-pool/main.ts']);
  expect(outcome).toMatchObject({ code: 0, stdout: '12 of 12 blocks came back intact, from 3 workers.\n' });
});

test("a cancelled job's worker is ended, the queue is bounded, and a cancelled job leaves it", async () => {
  const pool = closing(new Pool<any>(1, process.execPath, [projectPath('fixtures/children/busy-worker.mjs')], 1));
  const askPid = (signal?: AbortSignal) => pool.run<number>((worker) => worker.remote.pid(), signal);
  const first = await askPid();
  const [running, waiting] = [new AbortController(), new AbortController()];
  const blocked = pool.run((worker) => worker.remote.block(), running.signal);
  const queued = askPid(waiting.signal);
  await expect(askPid()).rejects.toThrow('1 jobs are already waiting.');
  waiting.abort();
  await expect(queued).rejects.toMatchObject({ name: 'AbortError' });

  const next = askPid();
  running.abort();
  await expect(blocked).rejects.toMatchObject({ name: 'AbortError' });
  expect(await next).not.toBe(first);
  expect(() => process.kill(first, 0)).toThrow('ESRCH');
});
