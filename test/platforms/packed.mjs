import { execSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));
const npm = (cwd, args) => execSync(`npm ${args} --ignore-scripts`, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** The version of a package that this project has installed. */
export const versionOf = (name) => JSON.parse(readFileSync(join(root, 'node_modules', name, 'package.json'))).version;

/** Makes a project from a folder of test/platforms, and installs the package there as `npm pack` makes it of dist/. */
export function projectFrom(source, dependencies = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'jsonrpc-duplex-')));
  cpSync(join(root, 'test/platforms', source), folder, { recursive: true });
  const tarball = npm(root, `pack --silent --pack-destination "${folder}"`).trim().split('\n').at(-1);
  const manifest = { private: true, dependencies: { 'jsonrpc-duplex': `file:${tarball}`, ...dependencies } };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  npm(folder, 'install --prefer-offline --install-links --no-bin-links --no-audit --no-fund');
  return folder;
}
