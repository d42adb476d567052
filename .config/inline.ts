import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { build, type Plugin } from 'esbuild';

/** `import text from './file?inline'`, with which the HTML report holds its own markup, style and bundled script. */
export const inline: Plugin = {
  name: 'inline',
  setup({ onResolve, onLoad }) {
    // The suffix stays in the path, or else tsup would take a style sheet for its own.
    onResolve({ filter: /\?inline$/ }, ({ path, resolveDir }) => ({ path: resolve(resolveDir, path) }));
    onLoad({ filter: /\?inline$/ }, async ({ path }) => {
      const file = path.replace(/\?inline$/, '');
      if (!file.endsWith('.ts')) return { loader: 'text', contents: await readFile(file) };
      const { outputFiles } = await build({ entryPoints: [file], bundle: true, target: 'es2022', write: false });
      return { loader: 'text', contents: outputFiles[0]?.text };
    });
  },
};
