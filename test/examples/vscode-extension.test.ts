import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { isRunning } from '../children/processes.js';
import { readProjectFile } from '../support/project-files.js';
import { projectPath, run, scratchFolder } from '../support/system.js';
import { bundleExtension, startVsCode, testInVsCode } from '../support/vscode.js';

const sources = { extension: 'docs/examples/vscode-extension/extension.ts', server: 'docs/examples/hover-server.ts' };

test('the bundled extension serves hovers away from node_modules, outlives a crash and disposes', async () => {
  const folder = scratchFolder();
  const { warnings } = await bundleExtension(folder, sources);
  // esbuild gives these for the build's own chunks only while they are outside node_modules.
  expect(warnings.filter(({ id }) => id !== 'ignored-bare-import')).toEqual([]);
  const host = projectPath('fixtures/extension-host.mjs');
  const { code, stdout, stderr } = await run(process.execPath, [host], {
    cwd: folder,
    env: { NODE_PATH: '', NO_COLOR: '1' },
  });
  expect(stderr).toContain('SIGKILL');
  expect(stderr).toContain("The last server's exit code is 0.");
  expect(stdout.split('\n')).toEqual([...[2, 3, 4, 4].map((count) => `one: ${count} in this file`), 'undefined', '']);
  expect(code).toBe(0);
});

testInVsCode(
  'in VS Code it serves hovers, outlives a crash, and ends with its host',
  { timeout: 240_000 },
  async () => {
    const manifest = JSON.parse(
      /```json\n(\{\s*"name": "word-count".*?)```/s.exec(readProjectFile('docs/guides/editor.md'))?.[1] ?? '',
    );
    const { remote: editor } = await startVsCode(manifest, sources);
    const host = await editor.pid();
    const servers = async () =>
      (await run('pgrep', ['-P', String(host), '-f', 'server.cjs'])).stdout.match(/\d+/g)?.map(Number) ?? [];
    // VS Code activates the extension, and the supervisor restarts the server, in their own time.
    const patiently = { timeout: 60_000 };
    const expectCount = (count: number) =>
      expect.poll(() => editor.hovers(), patiently).toEqual([`one: ${count} in this file`]);

    await expectCount(2);
    await editor.type('one ');
    await expectCount(3);

    const [first] = await servers();
    process.kill(first, 'SIGKILL');
    await editor.type('one ');
    await expectCount(4);
    await editor.command('wordCount.restart');
    await expectCount(4);

    const left = await servers();
    expect(left).toHaveLength(1);
    process.kill(host, 'SIGTERM');
    await expect.poll(() => isRunning(left[0]), patiently).toBe(false);
  },
);

/** Bundles a program into one file away from node_modules, and runs it there. */
async function runBundled(contents: string, format: 'cjs' | 'esm') {
  const outfile = join(scratchFolder(), format === 'cjs' ? 'bundle.cjs' : 'bundle.mjs');
  const stdin = { contents, resolveDir: projectPath('') };
  const { warnings } = await build({ bundle: true, platform: 'node', format, logLevel: 'silent', stdin, outfile });
  return { warnings, ...(await run(process.execPath, [outfile], { env: { NODE_PATH: '' } })) };
}

test('what /node loads on first use is in such a bundle too', async () => {
  const contents = `
    import { connect, listen } from 'jsonrpc-duplex/node';
    listen('ws://:0').then(async (server) => {
      server.on('peer-accepted', (peer) => peer.handle('ping', () => 'pong'));
      console.log(await (await connect(server.address)).call('ping'));
      await server.close();
    });`;
  expect(await runBundled(contents, 'cjs')).toMatchObject({ code: 0, stdout: 'pong\n' });
});

test.each(['cjs', 'esm'] as const)("MessagePack runs in a bundle as %s, away from msgpackr's addon", async (format) => {
  const contents = `
    import { pair } from 'jsonrpc-duplex';
    import { msgpack } from 'jsonrpc-duplex/msgpack';
    const [client, server] = pair({ codec: msgpack() });
    server.handle('ping', () => 'pong');
    client.call('ping').then(console.log);`;
  expect(await runBundled(contents, format)).toEqual({ warnings: [], code: 0, stdout: 'pong\n', stderr: '' });
});
