import { expect, test } from 'vitest';
import { run } from '../support/system.js';

test('the pool spreads binary data over its children', async () => {
  const outcome = await run('tsx', ['docs/examples/worker-pool/main.ts']);
  expect(outcome).toMatchObject({ code: 0, stdout: '12 of 12 blocks came back intact, from 3 workers.\n' });
});
