import { expect, test } from 'vitest';
import { readProjectFile } from '../support/project-files.js';
import { run } from '../support/system.js';

test('the plugin behaves alike in a child and in a thread, and its crash releases what it held', async () => {
  const lines = [
    'first log: api.ts has arrived',
    `uploaded ${Buffer.byteLength(readProjectFile('docs/examples/plugin-host/api.ts'))} bytes, and the watcher saw 1 file`,
    'first log: released',
    'found api.ts, from YEAR',
    'refused api.ts: That name is taken.',
    'second log: released',
    'the plugin exited with 3',
  ];
  const { code, stdout, stderr } = await run('tsx', ['docs/examples/plugin-host/main.ts']);
  expect([code, stderr]).toEqual([0, '']);
  const printed = stdout
    .replaceAll(/from \d{4}/g, 'from YEAR')
    .trim()
    .split(/\n */);
  expect(printed).toEqual(['In a child:', ...lines, 'In a thread:', ...lines]);
});
