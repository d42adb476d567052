// cross-spawn is built into dist/, since bundlers lose or break a CommonJS package that is loaded late, and their
// users would find out only on Windows. So is msgpackr's reader, for the entry /objects.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import type { Plugin } from 'esbuild';

/** Gives the embedded code Node's modules with no `require`, which an ES module lacks. */
export const builtinsOfEmbedded: Plugin = {
  name: 'builtins-of-embedded',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[a-z:_]+$/ }, ({ path, kind }) =>
      kind === 'require-call' && isBuiltin(path) ? { path, namespace: 'builtin' } : undefined,
    );
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule('${path}');`,
    }));
  },
};

/** The licences of a package, and of all that it depends on. */
function licencesOf(name: string, dependent: string): string[] {
  // Not every package exports its package.json, so it is looked for.
  const folders = createRequire(dependent).resolve.paths(name) ?? [];
  const manifest = folders.map((folder) => join(folder, name, 'package.json')).find(existsSync) as string;
  const { version, dependencies = {} } = JSON.parse(readFileSync(manifest, 'utf8'));
  const file = readdirSync(dirname(manifest)).find((entry) => /^licen[cs]e/i.test(entry)) ?? 'LICENSE';
  const own = `${name} ${version}\n\n${readFileSync(join(dirname(manifest), file), 'utf8')}`;
  return [own, ...Object.keys(dependencies).flatMap((dependency) => licencesOf(dependency, manifest))];
}

export function writeLicences(path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(
    path,
    ['cross-spawn', 'msgpackr'].flatMap((name) => licencesOf(name, resolve('package.json'))).join('\n---\n\n'),
  );
}
