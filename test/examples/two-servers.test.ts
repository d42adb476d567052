import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { closing, failureOf } from '../support/peers.js';
import { projectPath, run, scratchFolder } from '../support/system.js';

test('one editor gets hovers from both servers, and keeps one when the other dies', { timeout: 180_000 }, async () => {
  const env = { ...process.env, PATH: `${projectPath('node_modules/.bin')}${delimiter}${process.env.PATH}` };
  const args = ['--import', 'tsx', 'docs/examples/two-servers.ts', '--stdio'];
  const both = closing(spawnPeer(process.execPath, args, { dialect: 'lsp', cwd: projectPath(''), env }));
  const askedFor: string[] = [];
  both.handle('workspace/configuration', ({ items }) => {
    askedFor.push(items[0].section);
    return items.map(() => null);
  });
  await both.call('initialize', {
    processId: null,
    rootUri: null,
    capabilities: { workspace: { configuration: true } },
    initializationOptions: { disableAutomaticTypingAcquisition: true },
  });
  both.notify('initialized', {});

  function open(name: string, languageId: string, text: string) {
    const path = join(scratchFolder(), name);
    const uri = pathToFileURL(path).href;
    writeFileSync(path, text);
    both.notify('textDocument/didOpen', { textDocument: { uri, languageId, version: 1, text } });
    return async () =>
      (await both.call('textDocument/hover', { textDocument: { uri }, position: { line: 0, character: 5 } })).contents
        .value;
  }
  const [python, typescript] = [
    open('a.py', 'python', 'def twice(n: int): ...'),
    open('a.ts', 'typescript', 'let count = 1;'),
  ];
  expect(await python()).toContain('def twice(n: int)');
  expect(await typescript()).toContain('let count: number');
  expect(askedFor).toContain('python');
  expect(await failureOf(both.call('missing'))).toMatchObject({ code: -32601 });

  const shown = both.waitFor('window/showMessage', ({ message }) => message.includes('pyright-langserver'));
  const { stdout: pid } = await run('pgrep', ['-P', String(both.process.pid), '-f', 'pyright']);
  process.kill(Number.parseInt(pid, 10), 'SIGKILL');
  expect((await shown).message).toContain('killed by SIGKILL');
  expect((await failureOf(python())).message).toContain('killed by SIGKILL');
  expect(await typescript()).toContain('let count: number');

  await both.call('shutdown');
  both.notify('exit');
  expect(await both.closed).toMatchObject({ exitCode: 0 });
});
