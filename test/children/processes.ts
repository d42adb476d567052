import { type ChildProcessWithoutNullStreams, type SpawnOptions as NodeSpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type SpawnOptions, type StdioOptions, spawnPeer } from 'jsonrpc-duplex/node';
import { onTestFinished } from 'vitest';
import { closing } from '../support/peers.js';
import { projectPath } from '../support/system.js';

export const fixture = (name: string) => projectPath(`fixtures/children/${name}.mjs`);

/** A peer with the test server, which is given `theirs`. */
export const serverPeer = (ours: SpawnOptions = {}, theirs: StdioOptions = {}, script = 'server') =>
  closing(spawnPeer(process.execPath, [fixture(script), JSON.stringify(theirs)], ours));

/** A peer with a Node program given as text. */
export const scriptPeer = (script: string, options?: SpawnOptions) =>
  closing(spawnPeer(process.execPath, ['-e', script], options));

/** Runs Node with no peer on this side, and gathers what it prints. */
export function runNode(args: string[], options: NodeSpawnOptions = {}) {
  const child = spawn(process.execPath, args, options);
  onTestFinished(() => void child.kill());
  const printed = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      printed[name] += text;
    });
  }
  const finished = once(child, 'close').then(([code, signal]) => ({ code, signal, ...printed }));
  return { child: child as ChildProcessWithoutNullStreams, printed, finished };
}

/** Whether a process runs. One that has ended and was never reaped, as in a container with no init, does not. */
export function isRunning(pid: number | undefined) {
  try {
    process.kill(pid as number, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}

/** For `expect.poll`, on a loaded machine. */
export const patiently = { timeout: 30_000, interval: 10 };
