import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { build } from 'esbuild';
import { onTestFinished } from 'vitest';
import { openPage } from './browser.js';
import { nextEvent, serve } from './servers.js';
import { findProgram, projectPath, scratchFolder, testNeeding } from './system.js';

const codeServer = findProgram('code-server');
// It runs on the Node that was installed beside it.
const PATH = `${dirname(codeServer)}${delimiter}${process.env.PATH}`;

/** `test`, for tests that start VS Code: code-server, whose window is a page in Chromium. */
export const testInVsCode = testNeeding('code-server', ['test', '-x', codeServer], 'micromamba install -c conda-forge');

/** Bundles sources of the project into `dist` of an extension's folder, each as one CommonJS file. */
export function bundleExtension(folder: string, sources: Record<string, string>) {
  return build({
    entryPoints: Object.entries(sources).map(([out, source]) => ({ out, in: projectPath(source) })),
    outdir: join(folder, 'dist'),
    outExtension: { '.js': '.cjs' },
    external: ['vscode'],
    bundle: true,
    platform: 'node',
    format: 'cjs',
    logLevel: 'silent',
  });
}

async function install(folder: string, manifest: object, sources: Record<string, string>) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  await bundleExtension(folder, sources);
}

/** Starts VS Code on loopback with an extension. Resolves with a peer of fixtures/vscode-driver.mjs inside it. */
export async function startVsCode(manifest: object, sources: Record<string, string>) {
  const home = scratchFolder();
  const extensions = join(home, 'extensions');
  const driving = { ...manifest, name: 'driver', activationEvents: ['*'], contributes: {} };
  await install(join(extensions, 'tested'), manifest, sources);
  await install(join(extensions, 'driver'), driving, { extension: 'fixtures/vscode-driver.mjs' });

  const { server } = await serve('unix');
  const offline = ['--disable-telemetry', '--disable-update-check', '--disable-workspace-trust'];
  const args = ['--bind-addr', '127.0.0.1:0', '--auth', 'none', '--extensions-dir', extensions, ...offline];
  const env = { PATH, HOME: home, DRIVER_ADDRESS: server.address, EXTENSIONS_GALLERY: '{}' };
  // A group of its own, since it starts processes that would outlive it.
  const child = spawn(codeServer, args, { env, detached: true, stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  onTestFinished(async () => {
    process.kill(-(child.pid as number), 'SIGKILL');
    await closed;
  });
  const url = await new Promise<string>((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      const match = /HTTP server listening on (\S+)/.exec(line);
      if (match) resolve(match[1]);
    });
    closed.then(() => reject(new Error('code-server exited.')), reject);
  });

  const { page } = await openPage({});
  const [driver] = await Promise.all([nextEvent(server, 'peer-accepted'), page.goto(url, { timeout: 0 })]);
  return driver;
}
