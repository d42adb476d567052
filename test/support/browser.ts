import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename } from 'node:path';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { findProgram, projectPath, testNeeding } from './system.js';

const executablePath = findProgram('chromium');

/** `test`, for tests that open a page. */
export const testInBrowser = testNeeding('chromium', [executablePath, '--version']);

/**
 * Bundles a module's text with the built package, as a user's bundler would. An import of Node's would fail it.
 * Resolves with the text of each file by its path: the module's own, and those that it may fetch.
 */
async function bundleForBrowser(path: string, contents: string, { splitting = true, minify = false } = {}) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: projectPath('') },
    entryNames: basename(path, '.js'),
    outdir: 'out',
    bundle: true,
    format: 'esm',
    platform: 'browser',
    target: 'es2022',
    logLevel: 'silent',
    write: false,
    splitting,
    minify,
  });
  return new Map(outputFiles.map((file) => [`/${basename(file.path)}`, file.text]));
}

/**
 * Opens an empty page in Chromium, on a loopback origin of its own that serves these modules, bundled.
 * `run('/page.js', argument)` resolves with what the default export of that module returns. `bundles` holds the files
 * that are served, and `fetched` lists those that the page has asked for.
 */
export async function openPage(modules: Record<string, string>, bundling = {}, { isolated = false } = {}) {
  const bundles = new Map<string, string>();
  for (const [path, source] of Object.entries(modules)) {
    for (const [file, text] of await bundleForBrowser(path, source, bundling)) bundles.set(file, text);
  }
  const fetched: string[] = [];
  const site = createServer(({ url = '' }, response) => {
    if (bundles.has(url)) fetched.push(url);
    // A page has shared memory only with these.
    if (isolated) response.setHeader('cross-origin-opener-policy', 'same-origin');
    if (isolated) response.setHeader('cross-origin-embedder-policy', 'require-corp');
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
  return { page, origin, run, bundles, fetched };
}
