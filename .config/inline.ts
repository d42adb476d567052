import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { build, type Plugin } from 'esbuild';

async function bundleForBrowser(path: string): Promise<string> {
  const { outputFiles } = await build({ entryPoints: [path], bundle: true, target: 'es2022', write: false });
  return outputFiles.map(({ text }) => text).join('');
}

/** `import text from './file?inline'`, with which the HTML report holds its own markup, style and script. */
export const inline: Plugin = {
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
