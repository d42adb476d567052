// What becomes of children whose parent ends without closing them.
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../support/system.js';
import { fixture, isRunning, patiently, runNode } from './processes.js';

interface Parent {
  plan?: string;
  signal?: NodeJS.Signals;
  folder?: string;
  inThread?: boolean;
  hasShell?: boolean;
}

/** Runs a parent, sends it the signal if there is one, and sees that none of its descendants is left. */
async function run(parent: Parent) {
  const running = runNode([fixture('parent'), JSON.stringify(parent)]);
  await expect.poll(() => running.printed.stdout, patiently).toContain('\n');
  const pids: number[] = JSON.parse(running.printed.stdout);
  if (parent.signal) {
    expect(pids.filter(isRunning)).toEqual(pids);
    running.child.kill(parent.signal);
  }
  await expect.poll(() => pids.filter(isRunning), patiently).toEqual([]);
  return running;
}

async function expectSaved(parent: Parent, end?: object) {
  const folder = scratchFolder();
  const { finished } = await run({ ...parent, folder });
  expect(readdirSync(folder).sort()).toEqual(['SIGTERM', 'stdin']);
  if (end) expect(await finished).toMatchObject(end);
}

describe('children can save their state, on the end of stdin or on SIGTERM', () => {
  test.each<[Parent, object?]>([
    [{ plan: 'exit' }, { code: 3 }],
    [{ plan: 'throw' }, { code: 1 }],
    [{ signal: 'SIGKILL' }, { signal: 'SIGKILL' }],
    [{ plan: 'spin', signal: 'SIGINT' }, { signal: 'SIGINT' }],
    [{ inThread: true, signal: 'SIGKILL' }, { signal: 'SIGKILL' }],
    [{ inThread: true, plan: 'terminate' }, undefined],
    [{ hasShell: false, plan: 'exit' }, { code: 3 }],
    [{ hasShell: false, signal: 'SIGTERM' }, { signal: 'SIGTERM' }],
  ])('with the parent %j', expectSaved);

  const stdout = expect.stringContaining('handled, with 2 children');
  test.each([
    ['on', { code: 7, stdout }],
    ['once', { signal: 'SIGINT', stdout }],
  ])("with no shell, after the parent's own signal handler from %s", (plan, end) =>
    expectSaved({ hasShell: false, signal: 'SIGINT', plan }, end),
  );
});

describe('descendants that ignore both are killed', () => {
  test("after an exit, and stderr: 'inherit' has reached the parent's stderr", async () => {
    expect(await (await run({ plan: 'exit' })).finished).toMatchObject({ code: 3, stderr: 'from the child\n' });
  });

  test.each([false, true])('after SIGKILL, with inThread: %s', async (inThread) => {
    expect(await (await run({ signal: 'SIGKILL', inThread })).finished).toMatchObject({ signal: 'SIGKILL' });
  });

  test("at a thread's close(), after which nothing keeps the process running", async () => {
    expect(await (await run({ plan: 'close', inThread: true })).finished).toMatchObject({ code: 0 });
  });
});

test("the watchdog holds none of the parent's pipes, so they close long before a child's grace is over", async () => {
  const folder = scratchFolder();
  const { child, printed, finished } = runNode([fixture('parent'), JSON.stringify({ folder })]);
  await expect.poll(() => printed.stdout, patiently).toContain('\n');
  const pids: number[] = JSON.parse(printed.stdout);
  // A stopped child heeds nothing, so the watchdog goes on waiting for it.
  process.kill(pids[0], 'SIGSTOP');
  child.kill('SIGKILL');
  await finished;
  expect(isRunning(pids[0])).toBe(true);
  process.kill(pids[0], 'SIGKILL');
  await expect.poll(() => pids.filter(isRunning), patiently).toEqual([]);
});
