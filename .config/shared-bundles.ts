import { readdirSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import type { Plugin } from 'esbuild';

/**
 * The folders that most entries need, and the one file that each group is built into. Left to itself, esbuild would
 * cut them into a chunk for each set of entries that shares a part, and every file adds to the start of a process.
 */
const folders: Record<string, string[]> = {
  base: ['protocol', 'codec', 'router'],
  peer: ['framing', 'transport', 'peer'],
};

const bundleOf = (file: string): string | undefined =>
  Object.keys(folders).find((name) => folders[name].includes(relative('src', dirname(file))));

/** The entry points that `sharedBundles` provides. */
export const sharedEntries = Object.fromEntries(Object.keys(folders).map((name) => [name, `shared:${name}`]));

/** Builds each group of folders as an entry, and points imports from outside the group at it. */
export const sharedBundles: Plugin = {
  name: 'shared-bundles',
  setup({ onResolve, onLoad, initialOptions }) {
    onResolve({ filter: /^shared:/ }, ({ path }) => ({ path: path.slice('shared:'.length), namespace: 'shared' }));
    onLoad({ filter: /./, namespace: 'shared' }, ({ path }) => {
      const files = folders[path].flatMap((folder) => readdirSync(`src/${folder}`).map((file) => `${folder}/${file}`));
      const exports = files.filter((file) => file.endsWith('.ts')).map((file) => `export * from './${file}';`);
      return { contents: exports.join('\n'), resolveDir: 'src' };
    });
    onResolve({ filter: /^\./, namespace: 'file' }, ({ path, importer, resolveDir, kind }) => {
      const bundle = bundleOf(resolve(resolveDir, path));
      if (kind === 'entry-point' || bundle === undefined || bundle === bundleOf(importer)) return undefined;
      return { path: `./${bundle}${initialOptions.outExtension?.['.js']}`, external: true };
    });
  },
};
