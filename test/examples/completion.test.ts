import { expect, test } from 'vitest';
import { run } from '../support/system.js';

test('it cancels the stale request, and prints the completions of the last line alone', async () => {
  const { code, stdout } = await run('tsx', ['docs/examples/completion.ts']);
  expect(stdout).toMatch(/Asking about "greeting\.t"\n.*\$\/cancelRequest.*\n(.*\n)*Asking about "greeting\.toL"\n/);
  expect(stdout.match(/^Completions: .*/gm)).toEqual([
    'Completions: toLocaleLowerCase, toLocaleUpperCase, toLowerCase',
  ]);
  expect(code).toBe(0);
});
