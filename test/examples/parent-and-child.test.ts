import { expect, test } from 'vitest';
import { run } from '../support/system.js';

test('parent.ts calls child.ts, and is called back', async () => {
  const outcome = await run('tsx', ['docs/examples/parent.ts'], { env: { FORCE_COLOR: '0' } });
  expect(outcome).toMatchObject({ code: 0, stdout: '3\nHello, Yoko\n' });
});
