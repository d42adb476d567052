import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from 'esbuild';
import { ErrorCode, RpcError } from 'jsonrpc-duplex';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test } from 'vitest';
import { closing, joined, never, rawPeer } from '../support/peers.js';
import { readProjectFile } from '../support/project-files.js';
import { projectPath, run } from '../support/system.js';

/** The URL of a module made of the snippet in the manual that exports this name. */
function recipe(name: string, page = 'docs/recipes.md') {
  const snippets = readProjectFile(page).split('```');
  const source = snippets.find((text) => new RegExp(`export \\w+ ${name}\\b`).test(text)) as string;
  // It has to lie in the package, to import the package by its name.
  const folder = mkdtempSync(projectPath('fixtures/.recipe-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'recipe.mjs'), transformSync(source.replace(/^ts/, ''), { loader: 'ts' }).code);
  return pathToFileURL(join(folder, 'recipe.mjs')).href;
}

test('the recipe for retries repeats only what is safe, and gives up at the third try', async () => {
  const { retry } = await import(recipe('retry'));
  const [client, server] = joined({ intercept: [retry(['read'])] });
  const tries = { refusedOnce: 0, read: 0, write: 0 };
  server.handle('refusedOnce', () =>
    ++tries.refusedOnce > 1 ? 'done' : Promise.reject(new RpcError(ErrorCode.Closing, 'Closing')),
  );
  for (const method of ['read', 'write'] as const) {
    server.handle(method, () => ++tries[method] && never());
    await expect(client.call(method, [], { timeout: 1 })).rejects.toMatchObject({ name: 'TimeoutError' });
  }
  expect(await client.call('refusedOnce')).toBe('done');
  expect(tries).toEqual({ refusedOnce: 2, read: 3, write: 1 });
});

test('the envelope for JSON-RPC 1.0 writes and reads the messages of that version', async () => {
  const { version1 } = await import(recipe('version1', 'docs/extending.md'));
  const { peer, send, rest } = rawPeer({ dialect: version1, framing: 'newline', strict: true });
  const result = peer.call('ping');
  peer.notify('log', ['text']);
  send({ id: 1, result: 'pong', error: null }, { id: null, method: 'echo', params: [1] });
  send({ id: 7, method: 'echo', params: [2] });
  expect(await result).toBe('pong');
  expect(await rest()).toEqual([
    { id: 1, method: 'ping', params: [] },
    { id: null, method: 'log', params: ['text'] },
    { id: 7, result: [2], error: null },
  ]);
});

test('with the recipe for OpenTelemetry, one trace spans a parent and its child', async () => {
  const { code, stdout, stderr } = await run(process.execPath, ['fixtures/traced.mjs', recipe('traceCalls')]);
  expect(code, stderr).toBe(0);
  const spans: any[] = JSON.parse(stdout);
  const nameOf = (id: string) => spans.find((span) => span.id === id)?.name;
  expect(new Set(spans.map((span) => span.trace)).size).toBe(1);
  expect(Object.fromEntries(spans.map((span) => [span.name, nameOf(span.parent)]))).toEqual({
    'parent INTERNAL job': undefined,
    'parent CLIENT lines': 'parent INTERNAL job',
    'child SERVER lines': 'parent CLIENT lines',
    'child CLIENT fail': 'child SERVER lines',
    'parent SERVER fail': 'child CLIENT fail',
  });
  expect(spans.filter((span) => span.hasFailed).map((span) => span.name)).toEqual([
    'parent SERVER fail',
    'child CLIENT fail',
  ]);
});

test('the codec on v8.serialize carries cycles and bytes between two processes', async () => {
  const url = recipe('v8Codec', 'docs/objects.md');
  const { v8Codec } = await import(url);
  const server = `
    import { stdioPeer } from 'jsonrpc-duplex/node';
    import { v8Codec } from ${JSON.stringify(url)};
    stdioPeer({ codec: v8Codec }).handle('echo', (params) => params);`;
  const options = { codec: v8Codec, cwd: projectPath('') };
  const child = closing(spawnPeer(process.execPath, ['--input-type=module', '-e', server], options));
  const suite = { bytes: Buffer.from('first'), tasks: [] as unknown[] };
  suite.tasks.push({ suite });
  const back = await child.call('echo', suite);
  await child.call('echo', { bytes: Buffer.alloc(100) });
  expect([back.tasks[0].suite === back, String(back.bytes)]).toEqual([true, 'first']);
});
