import { expect } from 'vitest';
import { projectPath, run, testNeeding } from '../support/system.js';

const OWN_NETWORK = ['--net', '--map-root-user'];
const test = testNeeding('iproute2', ['unshare', ...OWN_NETWORK, 'ip', 'link']);

test('both ends notice a link that is cut without a word, over TCP and over WebSocket', async () => {
  const { stdout, ...rest } = await run('unshare', [
    ...OWN_NETWORK,
    process.execPath,
    projectPath('fixtures/cut-link.mjs'),
  ]);
  expect(rest).toEqual({ code: 0, stderr: '' });
  expect(JSON.parse(stdout)).toEqual(Array(4).fill({ reason: 'io', message: expect.stringContaining('ETIMEDOUT') }));
});
