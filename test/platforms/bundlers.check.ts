import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, inject, test } from 'vitest';
import { projectPath, scratchFolder } from '../support/system.js';
import { tool } from './cache.js';
import { outcomeOf, succeed } from './succeed.js';

const project: string = inject('project');
const BUNDLERS = ['esbuild', 'webpack', 'Rollup', 'Vite'];
const SUM = 'The sum is 3.';

/** Bundles a program into a folder from which no package can be found. */
async function bundle(bundler: string, format: string, program: string) {
  const folder = scratchFolder();
  const args = [tool('any.js'), bundler, format, join(project, program), folder];
  await succeed(project, process.execPath, projectPath('test/platforms/bundle.mjs'), ...args);
  const text = readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join('');
  for (const path of [project, projectPath('')]) expect(text.includes(path), path).toBe(false);
  return { folder, main: format === 'esm' ? 'main.mjs' : 'main.cjs', size: Buffer.byteLength(text) };
}

async function expectToSpawn({ folder, main }) {
  expect(await succeed(folder, process.execPath, main)).toContain(SUM);
  writeFileSync(join(folder, 'shim.cmd'), '@node.exe %*\r\n');
  expect(await succeed(folder, projectPath('.ci/wine'), folder, main, 'shim')).toContain(SUM);
}

const ways = BUNDLERS.flatMap((bundler) => [
  [bundler, 'esm'],
  [bundler, 'cjs'],
]);

describe.each(ways)('bundled by %s as %s', (bundler, format) => {
  test('a program spawns, on Windows too, and takes under 500 KB', async () => {
    const bundled = await bundle(bundler, format, 'spawns.mjs');
    expect(bundled.size).toBeLessThan(500_000);
    await expectToSpawn(bundled);
  });

  test.each(['https.mjs', 'websocket.mjs'])('%s runs, or is told how it can', async (program) => {
    const { folder, main } = await bundle(bundler, format, program);
    if (bundler === 'esbuild' && format === 'esm') {
      const { stderr } = await outcomeOf(folder, process.execPath, main);
      const [, banner] = /^\w*Error: .*--banner:js="(.*)"/m.exec(stderr) ?? expect.fail(stderr);
      writeFileSync(join(folder, main), `${banner}\n${readFileSync(join(folder, main), 'utf8')}`);
    }
    expect(await succeed(folder, process.execPath, main)).toContain(SUM);
  });
});

test.each(BUNDLERS)(
  'a program that loads the package with require spawns on Windows, bundled by %s',
  async (bundler) => {
    await build({ entryPoints: [join(project, 'spawns.mjs')], format: 'cjs', outfile: join(project, 'spawns.cjs') });
    await expectToSpawn(await bundle(bundler, 'cjs', 'spawns.cjs'));
  },
);
