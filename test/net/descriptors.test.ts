import { expect, test } from 'vitest';
import { run } from '../support/system.js';

test.each([
  ['ws', 0],
  ['ws', 2],
  ['parser', 0],
  ['parser', 2],
])('%s still loads after a first use with %i descriptors free', async (part, free) => {
  const command = [process.execPath, 'fixtures/no-descriptors.mjs', part, `${free}`];
  expect(await run('sh', ['-c', 'ulimit -n 128; exec "$@"', 'sh', ...command])).toMatchObject({ stdout: '418\n' });
});
