import { expect } from 'vitest';
import { certificates } from '../support/certificates.js';
import { run } from '../support/system.js';

const OFFLINE = { DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1' };

/** Runs a program, which finds certificates in `CERTIFICATES`. It is killed, and fails, if it does not end by itself. */
export async function outcomeOf(cwd: string, ...command: string[]) {
  const env = { ...OFFLINE, CERTIFICATES: JSON.stringify(certificates()), NODE_PATH: '' };
  return run('timeout', ['--signal=KILL', '300', ...command], { cwd, env });
}

/** Runs a program that must exit with 0, and returns its stdout. */
export async function succeed(cwd: string, ...command: string[]) {
  const { code, stdout, stderr } = await outcomeOf(cwd, ...command);
  expect(code, `${command.join(' ')}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}
