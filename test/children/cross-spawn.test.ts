import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { projectPath } from '../support/system.js';
import { runNode } from './processes.js';

const imports = {
  module: "import { spawnPeer } from 'jsonrpc-duplex/node';",
  commonjs: "const { spawnPeer } = require('jsonrpc-duplex/node');",
};

// cross-spawn notes the platform as it loads, so it goes through the shell only if it is loaded after the pretence.
const asOnWindows = `
  Object.defineProperty(process, 'platform', { value: 'win32' });
  process.env.comspec = 'no-such-shell';
  console.log(spawnPeer('no-such-shim.cmd').process.spawnfile);`;
const throughShell = { code: 0, stdout: 'no-such-shell\n', stderr: '' };

/** Bundles a program into a folder from which no package can be found, and runs it. */
async function runBundled(contents: string, format: 'cjs' | 'esm', banner = '') {
  const folder = mkdtempSync(join(tmpdir(), 'bundle-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const outfile = join(folder, format === 'cjs' ? 'main.cjs' : 'main.mjs');
  const stdin = { contents, resolveDir: projectPath('.') };
  const options = { bundle: true, platform: 'node', logLevel: 'silent', tsconfigRaw: {} } as const;
  await build({ ...options, stdin, format, outfile, banner: { js: banner } });
  return runNode([outfile], { env: { PATH: process.env.PATH } }).finished;
}

test.each(['module', 'commonjs'] as const)('cross-spawn is loaded at the first spawn on Windows: %s', async (type) => {
  const { finished } = runNode([`--input-type=${type}`, '-e', imports[type] + asOnWindows], { cwd: projectPath('.') });
  expect(await finished).toMatchObject(throughShell);
});

test.each(['module', 'commonjs'] as const)('a CommonJS bundle holds it: %s', async (type) => {
  expect(await runBundled(imports[type] + asOnWindows, 'cjs')).toMatchObject(throughShell);
});

test('an ESM bundle holds it, given the usual banner for CommonJS packages', async () => {
  const banner = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
  expect(await runBundled(imports.module + asOnWindows, 'esm', banner)).toMatchObject(throughShell);
});

test('elsewhere an ESM bundle needs no banner', async () => {
  const program = "spawnPeer(process.execPath, ['-e', '']).closed.then(({ reason }) => console.log(reason));";
  expect(await runBundled(imports.module + program, 'esm')).toMatchObject({ code: 0, stdout: 'exited\n' });
});
