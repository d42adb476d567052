import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Plugin } from 'esbuild';

const sourcesIn = (folder: string): string[] =>
  readdirSync(`src/${folder}`, { recursive: true, encoding: 'utf8' })
    .filter((path) => /(?<!\.d)\.ts$/.test(path))
    .map((path) => resolve('src', folder, path));

const base = [
  ...['util', 'protocol', 'wire/json', 'router'].flatMap(sourcesIn),
  resolve('src/wire/bodies.ts'),
  resolve('src/wire/codec.ts'),
];
/** What needs no connection, and all of the core. A file with no code that is left out would still make an empty chunk. */
const groups: Record<string, string[]> = {
  base,
  core: ['group:base', resolve('src/index.ts'), ...['wire', 'peer'].flatMap(sourcesIn)],
};

/**
 * esbuild makes a chunk for each set of entries that share code, and each chunk slows the start of a process. So every
 * entry is made to reach a whole group of files, which leaves one chunk for each group. `needsNoPeer` reach only `base`.
 */
export function fewChunks(entries: Record<string, string>, needsNoPeer: readonly string[]): Plugin {
  const groupOf = new Map(
    Object.entries(entries).map(([name, path]) => [resolve(path), needsNoPeer.includes(name) ? 'base' : 'core']),
  );
  return {
    name: 'few-chunks',
    setup({ onResolve, onLoad }) {
      onLoad({ filter: /\.ts$/, namespace: 'file' }, ({ path }) => {
        const group = groupOf.get(path);
        return group
          ? { contents: `${readFileSync(path, 'utf8')}\nimport 'group:${group}';`, loader: 'ts' }
          : undefined;
      });
      onResolve({ filter: /^group:/ }, ({ path }) => ({ path: path.slice('group:'.length), namespace: 'group' }));
      onLoad({ filter: /./, namespace: 'group' }, ({ path }) => ({
        contents: groups[path].map((file) => `import ${JSON.stringify(file)};`).join('\n'),
        resolveDir: '.',
      }));
    },
  };
}
