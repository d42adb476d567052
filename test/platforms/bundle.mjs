// node bundle.mjs TOOLS BUNDLER FORMAT PROGRAM FOLDER: bundles a program for Node, with only the settings that say so.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

const [tools, bundler, format, input, folder] = process.argv.slice(2);
const load = async (name) => import(pathToFileURL(createRequire(tools).resolve(name)));
const extension = format === 'esm' ? 'mjs' : 'cjs';
const entryFileNames = `main.${extension}`;
const names = { entryFileNames, chunkFileNames: `[name]-[hash].${extension}` };

const bundlers = {
  async esbuild() {
    const { build } = await import('esbuild');
    await build({
      entryPoints: [input],
      bundle: true,
      platform: 'node',
      format,
      outfile: join(folder, entryFileNames),
    });
  },

  async webpack() {
    const { default: webpack } = await load('webpack');
    const stats = await promisify(webpack)({
      entry: input,
      target: 'node20',
      mode: 'production',
      optimization: { minimize: false },

      output: { path: folder, filename: entryFileNames, module: format === 'esm' },
    });
    if (stats.hasErrors()) throw new Error(stats.toString());
  },

  async Rollup() {
    const [{ rollup }, { nodeResolve }, { default: commonjs }] = await Promise.all(
      ['rollup', '@rollup/plugin-node-resolve', '@rollup/plugin-commonjs'].map(load),
    );
    const bundle = await rollup({
      input,
      plugins: [nodeResolve({ preferBuiltins: true }), commonjs({ ignore: ['node:sqlite'] })],
    });
    await bundle.write({ dir: folder, format, ...names });
  },

  async Vite() {
    const { build } = await load('vite');
    await build({
      ssr: { noExternal: true },
      build: { ssr: input, outDir: folder, rolldownOptions: { output: { format, ...names } } },
    });
  },
};

await bundlers[bundler]();
