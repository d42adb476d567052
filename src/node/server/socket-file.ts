import { once } from 'node:events';
import { chmodSync, lstatSync, mkdirSync, rmdirSync, rmSync } from 'node:fs';
import { createConnection, type Server } from 'node:net';
import { attempt } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';

/** A lock is held for a few ms. One that is this old, in ms, was left by a process that died. */
const ABANDONED_MS = 5000;
const RETRY_MS = 5;

/** A named pipe and Linux's abstract sockets leave no file. */
function isFile(path: string): boolean {
  return process.platform !== 'win32' && !path.startsWith('\0');
}

/** Binds with a mask that keeps others out from the first moment. */
function bindPrivately(server: Server, path: string): void {
  // A worker thread may not set a mask, so there the mode is only changed afterwards.
  const mask = attempt(() => process.umask(0o077));
  try {
    server.listen({ path, exclusive: true });
  } finally {
    if (mask !== undefined) process.umask(mask);
  }
  if (server.listening && isFile(path)) chmodSync(path, 0o600);
}

/** Only a refusal shows that nobody listens. A server that is busy, or another user's, fails in other ways. */
async function isStale(path: string): Promise<boolean> {
  const probe = createConnection({ path });
  try {
    await once(probe, 'connect');
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ECONNREFUSED';
  } finally {
    probe.destroy();
  }
}

async function removeIfStale(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (found === undefined) return;
  if (!found.isSocket()) {
    const message = 'a file that is not a socket is in the way. Remove it, or choose another path';
    throw Object.assign(new Error(message), { code: 'EEXIST' });
  }
  if (!(await isStale(path))) return;
  // Another server may have replaced the file while we asked.
  const now = lstatSync(path, { throwIfNoEntry: false });
  if (now?.ino === found.ino && now.ctimeMs === found.ctimeMs) rmSync(path, { force: true });
}

/** Whether another server holds the lock. If it cannot be made at all, binding will fail and say why. */
function isHeldByAnother(lock: string): boolean {
  try {
    mkdirSync(lock);
    return false;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') return false;
    const found = lstatSync(lock, { throwIfNoEntry: false });
    return found === undefined || Math.abs(Date.now() - found.mtimeMs) < ABANDONED_MS;
  }
}

/** Listens on a socket file that only this user can use. It replaces one that a dead server left, and nothing else. */
export async function listenOnFile(server: Server, path: string): Promise<void> {
  const bind = async (): Promise<void> => {
    bindPrivately(server, path);
    await once(server, 'listening');
  };
  if (!isFile(path)) return bind();
  // Servers that start together take turns, or one could find the old file stale and then remove the other's new one.
  // The lock is a folder, since only one process can make it.
  const lock = `${path}.starting`;
  while (isHeldByAnother(lock)) await new Promise<void>((resolve) => startTimer(RETRY_MS, resolve));
  try {
    await removeIfStale(path);
    await bind();
  } finally {
    attempt(() => rmdirSync(lock));
  }
}
