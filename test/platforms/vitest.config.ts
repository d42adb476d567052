import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// These run the packed package with what .ci/install puts in its cache, so they are kept apart from `npm test`.
export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    include: ['test/platforms/*.check.ts'],
    globalSetup: 'test/platforms/project.ts',
    maxWorkers: '100%',
    testTimeout: 600_000,
  },
});
