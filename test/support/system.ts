import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, test } from 'vitest';

/** The absolute path of a file in the project. */
export const projectPath = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Debian's Python, which is the one that sees the `python3-*` packages. */
export const PYTHON = '/usr/bin/python3';

/** The path of a program on the PATH, or just its name if there is none. */
export const findProgram = (name: string) =>
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync) ?? name;

/**
 * `test`, for tests that need system packages; `probe` is a command that succeeds where they are installed.
 * Where they are not, the tests are skipped with a hint, or fail if REQUIRE_SYSTEM_PACKAGES is set, as it is in CI.
 */
export function testNeeding(packages: string, [command, ...args]: string[], installer = 'apt-get install') {
  if (spawnSync(command, args, { stdio: 'ignore' }).status === 0) return test;
  const hint = `Some tests need a system package. Install it with: ${installer} ${packages}`;
  if (process.env.REQUIRE_SYSTEM_PACKAGES) throw new Error(hint);
  process.stderr.write(`Skipping. ${hint}\n`);
  return test.skip;
}

/** Runs a command to its end, with the project's own tools on the PATH. It resolves whatever the exit code. */
export function run(command: string, args: string[], { cwd = projectPath(''), env = {} } = {}) {
  const PATH = `${projectPath('node_modules/.bin')}${delimiter}${process.env.PATH}`;
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) => {
    const options = { cwd, env: { ...process.env, PATH, ...env }, maxBuffer: 2 ** 26 };
    execFile(command, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}

/** A new empty folder, removed when the test is over. */
export function scratchFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'jsonrpc-duplex-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
