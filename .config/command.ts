import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { sharedBundles } from './shared-bundles.js';

async function bundleForBrowser(path: string): Promise<string> {
  const { outputFiles } = await build({ entryPoints: [path], bundle: true, target: 'es2022', write: false });
  return outputFiles.map(({ text }) => text).join('');
}

/** `import text from './file?inline'`, with which the HTML report holds its own markup, style and script. */
const inline: Plugin = {
  name: 'inline',
  setup({ onResolve, onLoad }) {
    // The suffix stays in the path, or else tsup would take a style sheet for its own.
    onResolve({ filter: /\?inline$/ }, ({ path, resolveDir }) => ({ path: resolve(resolveDir, path) }));
    onLoad({ filter: /\?inline$/ }, async ({ path }) => {
      const file = path.replace(/\?inline$/, '');
      return { loader: 'text', contents: await (file.endsWith('.ts') ? bundleForBrowser(file) : readFile(file)) };
    });
  },
};

/** Builds the command, and the thread on which `tap` records, apart from the library, whose files they would split. */
export async function buildCommand(): Promise<void> {
  await build({
    entryPoints: { cli: 'src/cli/main.ts', 'cli-recorder': 'src/cli/tap/recorder-thread.ts' },
    outdir: 'dist',
    chunkNames: 'cli-[name]-[hash]',
    outExtension: { '.js': '.js' },
    bundle: true,
    splitting: true,
    packages: 'external',
    external: ['#msgpackr'],
    platform: 'node',
    format: 'esm',
    target: 'es2022',
    plugins: [inline, sharedBundles()],
  });
}
