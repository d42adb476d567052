import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { delimiter, join } from 'node:path';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { entries } from '../../.config/entries.js';
import { projectPath, testNeeding } from './system.js';

const executablePath =
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync) ?? 'chromium';

/** `test`, for tests that open a page. */
export const testInBrowser = testNeeding('chromium', [executablePath, '--version']);

const alias = Object.fromEntries(
  Object.entries(entries).map(([name, source]) => [
    name === 'index' ? 'jsonrpc-duplex' : `jsonrpc-duplex/${name}`,
    projectPath(source),
  ]),
);

/** Bundles a module's text, with the library's source, for a browser. An import of Node's would fail it. */
async function bundleForBrowser(contents: string) {
  const stdin = { contents, resolveDir: projectPath('') };
  const common = { bundle: true, format: 'esm', platform: 'browser', target: 'es2022', logLevel: 'silent' } as const;
  const { outputFiles } = await build({ stdin, alias, ...common, write: false });
  return outputFiles[0].text;
}

/**
 * Opens an empty page in Chromium, on a loopback origin of its own that serves these modules, bundled.
 * `run('/page.js', argument)` resolves with what the default export of that module returns.
 */
export async function openPage(modules: Record<string, string>) {
  const bundles = new Map<string | undefined, string>();
  for (const [path, source] of Object.entries(modules)) bundles.set(path, await bundleForBrowser(source));
  const site = createServer(({ url }, response) => {
    if (url === '/') response.writeHead(200, { 'content-type': 'text/html' }).end('<!doctype html><title>Test</title>');
    else response.writeHead(bundles.has(url) ? 200 : 404, { 'content-type': 'text/javascript' }).end(bundles.get(url));
  });
  await new Promise<void>((resolve) => site.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void site.close());
  const origin = `http://127.0.0.1:${(site.address() as AddressInfo).port}`;

  // No name resolves, so that the browser's own services reach nothing.
  const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1', '--no-proxy-server'];
  const browser = await chromium.launch({ executablePath, args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(origin);
  // As text, since the test runner would rewrite an `import()` in a function.
  const run = (path: string, argument: unknown = null): Promise<any> =>
    page.evaluate(`import(${JSON.stringify(path)}).then((module) => module.default(${JSON.stringify(argument)}))`);
  return { page, origin, run };
}
