import { defineConfig } from 'tsup';
import { buildForBrowsers } from './browser.js';
import { buildCommand } from './command.js';
import { entries } from './entries.js';
import { sharedBundles, sharedEntries } from './shared-bundles.js';

export default defineConfig((flags) => ({
  entry: entries,
  format: ['esm', 'cjs'],
  target: 'es2022',
  // What is imported only when first needed becomes a file of its own.
  splitting: true,
  removeNodeProtocol: false,
  external: ['#msgpackr'],
  esbuildPlugins: [sharedBundles()],
  esbuildOptions(options, { format }) {
    options.entryPoints = { ...entries, ...sharedEntries };
    if (format === 'cjs') options.define = { ...options.define, 'import.meta.url': '__filename' };
  },
  // In ESM, esbuild would turn a `require` into a helper that every entry loads and no user's bundler follows.
  plugins: [{ name: 'plain-require', renderChunk: (code) => ({ code: code.replace('plainRequire(', 'require(') }) }],
  onSuccess: async () => void (await Promise.all([buildCommand(), buildForBrowsers()])),
  dts: flags.dts !== false,
  clean: true,
  silent: true,
}));
