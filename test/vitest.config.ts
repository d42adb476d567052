import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { entries } from '../.config/entries.js';

const root = fileURLToPath(new URL('..', import.meta.url));

export default defineConfig({
  root,
  resolve: {
    // Tests import the public names and run the source; the children they spawn run the build.
    alias: Object.entries(entries).map(([name, source]) => ({
      find: new RegExp(name === 'index' ? '^jsonrpc-duplex$' : `^jsonrpc-duplex/${name}$`),
      replacement: root + source,
    })),
  },
  test: {
    include: ['test/**/*.test.ts'],
    // Many tests mostly wait for other processes, so no core is kept free.
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 60_000,
    coverage: {
      include: ['src/**/*.ts'],
      exclude: ['src/cli/**'],
      reporter: ['text'],
      thresholds: { lines: 95 },
    },
  },
});
