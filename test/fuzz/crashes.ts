import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';

const EVENTS = ['uncaughtException', 'unhandledRejection', 'warning'];

/** Runs something, and throws if it causes an uncaught exception, an unhandled rejection or a warning from Node. */
export async function withoutCrashes(run: () => Promise<unknown>) {
  const crashes: unknown[] = [];
  const record = (error: unknown) => crashes.push(error);
  for (const event of EVENTS) process.on(event, record);
  try {
    await run();
    await turn();
  } finally {
    for (const event of EVENTS) process.off(event, record);
    assert.deepEqual(crashes, []);
  }
}
