import { rmSync } from 'node:fs';
import { defineConfig, type Options } from 'tsup';
import { fewChunks } from './chunks.js';
import { embedded } from './embedded.js';
import { entries } from './entries.js';
import { inline } from './inline.js';
import { lazyBuiltins } from './lazy-builtins.js';

const { msgpack, xmlrpc, ...library } = entries;
/** Nothing imports this entry. It only makes a file of its code, which a bundler can then take or leave. */
const keptApart = { children: 'src/node/child/children.ts' };
const command = { cli: 'src/cli/main.ts', 'cli-recorder': 'src/cli/tap/recorder-thread.ts' };

const common: Options = {
  format: ['esm', 'cjs'],
  target: 'es2022',
  external: [/^#/],
  noExternal: [
    // Loaded as a package, this CommonJS file would make the entry /objects several times slower to import.
    'msgpackr/unpack-no-eval',
    // /node needs one small function of this. Portable code imports the file that is left out, which has a browser's form.
    /^@exodus\/bytes\/(?!encoding-browser)/,
  ],
  removeNodeProtocol: false,
  silent: true,
  esbuildPlugins: [inline, embedded],
};

// The builds run side by side, so none of them may clean up for itself.
rmSync('dist', { recursive: true, force: true });

export default defineConfig((flags) => [
  {
    ...common,
    entry: { ...library, ...keptApart },
    splitting: true,
    esbuildPlugins: [embedded, lazyBuiltins, fewChunks({ ...library, ...keptApart }, ['http', 'events', 'rx'])],
    // The groups' imports are there only to be followed, so it is right that esbuild leaves them out.
    esbuildOptions(options) {
      options.logOverride = { 'ignored-bare-import': 'silent' };
    },
    dts: flags.dts !== false && { entry: entries },
  },
  // The rest is built apart, since each part that it shared with the library would become one more file to load.
  { ...common, entry: { msgpack, xmlrpc }, splitting: false },
  { ...common, entry: command, format: 'esm' },
]);
