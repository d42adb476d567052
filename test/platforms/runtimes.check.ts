import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, inject, test } from 'vitest';
import { cached, tool } from './cache.js';
import { succeed } from './succeed.js';

const project: string = inject('project');
/** A runtime that goes round a cycle for too long then fails at once, and leaves the machine its memory. */
const SMALL_HEAP = '--max-old-space-size=256';

test.each([
  ['this Node', process.execPath, SMALL_HEAP],
  ['the newest Node', cached('node-newest/bin/node'), SMALL_HEAP],
  ['Bun', tool('@oven/bun-linux-x64/bin/bun'), '--no-install'],
  ['Deno', tool('@deno/linux-x64-glibc/deno'), 'run', '--allow-all', '--cached-only', `--v8-flags=${SMALL_HEAP}`],
])('the smoke program passes on %s', async (_, ...command) => {
  expect(await succeed(project, ...command, 'smoke.mjs')).toContain('All passed.');
});

test.each([
  ['2025-01-01', []],
  ['2025-01-01', ['nodejs_compat']],
  ['2026-12-01', []],
])('the core passes on workerd at %s with the flags %j', async (date, flags) => {
  const outfile = join(project, 'worker.js');
  await build({
    entryPoints: [join(project, 'workerd.mjs')],
    bundle: true,
    format: 'esm',
    platform: 'browser',
    outfile,
  });
  writeFileSync(
    join(project, 'config.capnp'),
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "${date}",
      compatibilityFlags = ${JSON.stringify(flags)},
      bindings = [(name = "SELF", service = "main")],
    ))]);`,
  );
  const workerd = tool('@cloudflare/workerd-linux-64/bin/workerd');
  expect(await succeed(project, workerd, 'test', 'config.capnp')).toContain('All passed.');
});

test("the core passes under Jest's jsdom, with no set-up", async () => {
  // Jest runs CommonJS, and so takes the package's CommonJS build.
  await build({ entryPoints: [join(project, 'core.mjs')], format: 'cjs', outfile: join(project, 'core.js') });
  const config = {
    testEnvironment: tool('jest-environment-jsdom'),
    testMatch: ['**/jest.js'],
    cacheDirectory: join(project, 'jest-cache'),
    watchman: false,
  };
  const jest = [tool('jest/bin/jest.js'), '--json', '--config', JSON.stringify(config)];
  const { numPassedTests, numTotalTests } = JSON.parse(await succeed(project, process.execPath, ...jest));
  expect([numPassedTests > 1, numPassedTests]).toEqual([true, numTotalTests]);
});
