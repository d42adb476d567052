import { describe, expect, test } from 'vitest';
import { fixture, isRunning, patiently, runNode } from './processes.js';

/** Runs a parent of two stubborn processes, interrupts it if asked to, and sees that none of them is left. */
async function endOfParent(plan: string, signal?: NodeJS.Signals, parent = 'parent') {
  const { child, printed, finished } = runNode([fixture(parent), plan, signal ?? '']);
  await expect.poll(() => printed.stdout, patiently).toContain('\n');
  const pids: number[] = JSON.parse(printed.stdout);
  if (signal) {
    expect(pids.filter(isRunning)).toHaveLength(2);
    child.kill(signal);
  }
  const end = await finished;
  await expect.poll(() => pids.filter(isRunning), patiently).toEqual([]);
  return end;
}

test("children end with a parent that exits, and stderr: 'inherit' reached its stderr", async () => {
  expect(await endOfParent('exit')).toMatchObject({ code: 3, stderr: 'from the child\n' });
});

test('children end with a parent that crashes', async () => {
  expect(await endOfParent('throw')).toMatchObject({ code: 1 });
});

describe.each(['SIGINT', 'SIGTERM'] as const)('%s', (signal) => {
  const stdout = expect.stringContaining('the child still answers');

  test('ends the children, and kills the parent as it would without them', async () => {
    expect(await endOfParent('wait', signal)).toMatchObject({ signal });
  });

  test("is left to the parent's own handler, which can still call", async () => {
    expect(await endOfParent('on', signal)).toMatchObject({ code: 7, stdout });
  });

  test.each(['once', 'prependOnceListener'])('is left to a handler from %s, which can raise it again', async (plan) => {
    expect(await endOfParent(plan, signal)).toMatchObject({ signal, stdout });
  });
});

test('SIGHUP ends the children too', async () => {
  expect(await endOfParent('wait', 'SIGHUP')).toMatchObject({ signal: 'SIGHUP' });
});

describe('the children of a worker thread end', () => {
  test('with a process that exits', async () => {
    expect(await endOfParent('exit', undefined, 'parent-thread')).toMatchObject({ code: 3 });
  });

  test.each(['SIGINT', 'SIGKILL'] as const)('with a process that dies of %s', async (signal) => {
    expect(await endOfParent('wait', signal, 'parent-thread')).toMatchObject({ signal });
  });

  test('at close(), after which nothing keeps the process running', async () => {
    expect(await endOfParent('close', undefined, 'parent-thread')).toMatchObject({ code: 0, stderr: '' });
  });

  test('with a thread that is terminated, while the process goes on', async () => {
    const { child, printed } = runNode([fixture('parent-thread'), 'terminate']);
    await expect.poll(() => printed.stdout, patiently).toContain('\n');
    await expect.poll(() => JSON.parse(printed.stdout).filter(isRunning), patiently).toEqual([]);
    expect(isRunning(child.pid)).toBe(true);
  });
});
