import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { projectPath, run, scratchFolder } from '../support/system.js';

const bundling = { bundle: true, platform: 'node', format: 'cjs', logLevel: 'silent' } as const;

test('the bundled extension serves hovers away from node_modules, outlives a crash and disposes', async () => {
  const folder = scratchFolder();
  const { warnings } = await build({
    ...bundling,
    entryPoints: {
      extension: projectPath('docs/examples/vscode-extension/extension.ts'),
      server: projectPath('docs/examples/hover-server.ts'),
    },
    external: ['vscode'],
    outdir: join(folder, 'dist'),
    outExtension: { '.js': '.cjs' },
  });
  // esbuild gives these for the build's own chunks only while they are outside node_modules.
  expect(warnings.filter(({ id }) => id !== 'ignored-bare-import')).toEqual([]);
  const host = projectPath('fixtures/extension-host.mjs');
  const { code, stdout, stderr } = await run(process.execPath, [host], {
    cwd: folder,
    env: { NODE_PATH: '', NO_COLOR: '1' },
  });
  expect(stderr).toContain('SIGKILL');
  expect(stdout.split('\n')).toEqual([...[2, 3, 4, 4].map((count) => `one: ${count} in this file`), 'undefined', '']);
  expect(code).toBe(0);
});

test('what /node loads on first use is in such a bundle too', async () => {
  const outfile = join(scratchFolder(), 'bundle.cjs');
  const contents = `
    import { connect, listen } from 'jsonrpc-duplex/node';
    listen('ws://:0').then(async (server) => {
      server.on('peer-accepted', (peer) => peer.handle('ping', () => 'pong'));
      console.log(await (await connect(server.address)).call('ping'));
      await server.close();
    });`;
  await build({ ...bundling, stdin: { contents, resolveDir: projectPath('') }, outfile });
  expect(await run(process.execPath, [outfile], { env: { NODE_PATH: '' } })).toMatchObject({
    code: 0,
    stdout: 'pong\n',
  });
});
