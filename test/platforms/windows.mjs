// node windows.mjs [REPORT]: runs the suite in windows/ on the packed package, here on Windows and elsewhere under Wine.
import { spawnSync } from 'node:child_process';
import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { projectFrom, versionOf } from './packed.mjs';

const sdks = ['@modelcontextprotocol/sdk', 'vscode-jsonrpc'].map((name) => [name, versionOf(name)]);
const folder = projectFrom('windows', { server: 'file:server', ...Object.fromEntries(sdks) });
const wine = [fileURLToPath(new URL('../../.ci/wine', import.meta.url)), folder];
const [command, ...args] = process.platform === 'win32' ? [process.execPath] : wine;
const reporters = [
  ...['--test-reporter=spec', '--test-reporter-destination=stdout'],
  ...['--test-reporter=tap', '--test-reporter-destination=report.tap'],
];

try {
  const { status, error } = spawnSync(command, [...args, ...reporters, 'suite.mjs'], { cwd: folder, stdio: 'inherit' });
  if (error) throw error;
  process.exitCode = status ?? 1;
  if (process.argv[2]) copyFileSync(join(folder, 'report.tap'), process.argv[2]);
} finally {
  rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
}
