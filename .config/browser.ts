import { resolve } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { groups, sharedBundles, sharedEntries } from './shared-bundles.js';

const readersOnDemand: Plugin = {
  name: 'readers-on-demand',
  setup({ onResolve }) {
    onResolve({ filter: /\/load-readers\.[jt]s$/ }, () => ({ path: resolve('src/framing/browser/load-readers.ts') }));
  },
};

/** Builds the twin of `peer.js` for browsers, whose frame readers are a file apart. */
export async function buildForBrowsers(): Promise<void> {
  const peer = groups.peer.filter((folder) => folder !== 'framing/readers');
  await build({
    entryPoints: { 'browser-peer': sharedEntries.peer },
    outdir: 'dist',
    chunkNames: 'browser-[name]-[hash]',
    outExtension: { '.js': '.js' },
    bundle: true,
    splitting: true,
    packages: 'external',
    format: 'esm',
    target: 'es2022',
    plugins: [readersOnDemand, sharedBundles({ ...groups, peer })],
  });
}
