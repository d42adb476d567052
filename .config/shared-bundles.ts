import { readdirSync } from 'node:fs';
import { dirname, posix, relative, resolve, sep } from 'node:path';
import type { Plugin } from 'esbuild';

/** The name of a built file, and the folders of `src` that go into it. */
type Groups = Record<string, string[]>;

/**
 * The folders that most entries need, and the one file that each group is built into. Left to itself, esbuild would
 * cut them into a chunk for each set of entries that shares a part, and every file adds to the start of a process.
 */
export const groups: Groups = {
  base: ['protocol', 'codec', 'router'],
  peer: ['framing', 'framing/readers', 'transport', 'peer'],
};

/** The entry points that `sharedBundles` provides. */
export const sharedEntries = Object.fromEntries(Object.keys(groups).map((name) => [name, `shared:${name}`]));

/** Builds each group of folders as an entry, and points imports from outside the group at it. */
export function sharedBundles(folders: Groups = groups): Plugin {
  const folderOf = (file: string): string => relative('src', dirname(file)).replaceAll(sep, posix.sep);
  const bundleOf = (file: string): string | undefined =>
    Object.keys(folders).find((name) => folders[name].includes(folderOf(file)));

  return {
    name: 'shared-bundles',
    setup({ onResolve, onLoad, initialOptions }) {
      onResolve({ filter: /^shared:/ }, ({ path }) => ({ path: path.slice('shared:'.length), namespace: 'shared' }));
      onLoad({ filter: /./, namespace: 'shared' }, ({ path }) => {
        const files = folders[path].flatMap((folder) =>
          readdirSync(`src/${folder}`).map((file) => `${folder}/${file}`),
        );
        const exports = files.filter((file) => file.endsWith('.ts')).map((file) => `export * from './${file}';`);
        return { contents: exports.join('\n'), resolveDir: 'src' };
      });
      onResolve({ filter: /^\./, namespace: 'file' }, ({ path, importer, resolveDir, kind }) => {
        const bundle = bundleOf(resolve(resolveDir, path));
        if (kind === 'entry-point' || bundle === undefined || bundle === bundleOf(importer)) return undefined;
        const file = `./${bundle}${initialOptions.outExtension?.['.js']}`;
        // This one has a twin for browsers, and `imports` in package.json chooses between them.
        return { path: file === './peer.js' ? '#peer' : file, external: true };
      });
    },
  };
}
