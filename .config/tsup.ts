import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { defineConfig } from 'tsup';
import { entries } from './entries.js';

/** The command, and the thread on which `tap` records. Nothing requires them, so they are built as ESM alone. */
const command = { cli: 'src/cli/main.ts', 'cli-recorder': 'src/cli/tap/recorder-thread.ts' };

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

export default defineConfig((flags) => ({
  entry: entries,
  format: ['esm', 'cjs'],
  target: 'es2022',
  // Entries share chunks, so that `/node` and `.` have one Peer class between them.
  splitting: true,
  removeNodeProtocol: false,
  esbuildPlugins: [inline],
  esbuildOptions(options, { format }) {
    if (format === 'esm') options.entryPoints = { ...entries, ...command };
    else options.define = { ...options.define, 'import.meta.url': '__filename' };
  },
  // In ESM, esbuild would turn a `require` into a helper that every entry loads and no user's bundler follows.
  plugins: [{ name: 'plain-require', renderChunk: (code) => ({ code: code.replace('plainRequire(', 'require(') }) }],
  dts: flags.dts !== false,
  clean: true,
  silent: true,
}));
