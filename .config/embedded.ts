import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import type { Plugin } from 'esbuild';

function copyLicence(folder: string): void {
  const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  cpSync(`${folder}/${file}`, `dist/licences/${name.replace('/', '-')}-${version}.txt`);
}

/** For the packages that are built into dist/: Node's modules with no `require`, which ESM lacks, and their licences. */
export const embedded: Plugin = {
  name: 'embedded',
  setup({ onResolve, onLoad, onEnd }) {
    onResolve({ filter: /^[a-z:_]+$/ }, ({ path, kind }) =>
      kind === 'require-call' && isBuiltin(path) ? { path, namespace: 'builtin' } : undefined,
    );
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule('${path}');`,
    }));
    onEnd(({ metafile }) => {
      const folders = Object.keys(metafile?.inputs ?? {}).flatMap(
        (path) => path.match(/.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? [],
      );
      for (const folder of new Set(folders)) copyLicence(folder);
    });
  },
};
