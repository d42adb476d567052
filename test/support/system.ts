import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { test } from 'vitest';

/** The absolute path of a file in the project. */
export const projectPath = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Debian's Python, which is the one that sees the `python3-*` packages. */
export const PYTHON = '/usr/bin/python3';

/**
 * `test`, for tests that need Debian packages; `probe` is a command that succeeds where they are installed.
 * Where they are not, the tests are skipped with a hint, or fail if REQUIRE_SYSTEM_PACKAGES is set, as it is in CI.
 */
export function testNeeding(packages: string, [command, ...args]: string[]) {
  if (spawnSync(command, args, { stdio: 'ignore' }).status === 0) return test;
  const hint = `Some tests need a system package. Install it with: apt-get install ${packages}`;
  if (process.env.REQUIRE_SYSTEM_PACKAGES) throw new Error(hint);
  process.stderr.write(`Skipping. ${hint}\n`);
  return test.skip;
}
