import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { closing, failureOf, latch, warningsOf } from '../support/peers.js';
import { PYTHON, projectPath, scratchFolder, testNeeding } from '../support/system.js';

const python = {
  file: 'main.py',
  languageId: 'python',
  text: 'def greet(name):\n    """Says héllo 🦊."""\n    return name\n\n\ngreet(missing)\n',
  position: { line: 5, character: 1 },
  diagnostic: /missing/,
};

const servers = [
  {
    name: 'typescript-language-server',
    test,
    start: [projectPath('node_modules/.bin/typescript-language-server'), '--stdio'],
    file: 'main.ts',
    languageId: 'typescript',
    text: '/** Says héllo 🦊. */\nfunction greet(name: string) { return name; }\ngreet(missing);\n',
    position: { line: 2, character: 1 },
    diagnostic: /Cannot find name 'missing'/,
    asks: ['workspace/configuration'],
  },
  {
    ...python,
    name: 'pyright',
    test,
    start: [projectPath('node_modules/.bin/pyright-langserver'), '--stdio'],
    asks: ['workspace/configuration', 'client/registerCapability'],
  },
  {
    name: 'clangd',
    test: testNeeding('clangd', ['clangd', '--version']),
    start: ['clangd', '--log=error'],
    file: 'main.c',
    languageId: 'c',
    text: '/// Says héllo 🦊.\nint greet(int n) { return n; }\nint main(void) { greet(1); return missing; }\n',
    position: { line: 2, character: 18 },
    diagnostic: /undeclared identifier 'missing'/,
    asks: [],
  },
  {
    ...python,
    name: 'pylsp',
    test: testNeeding('python3-pylsp python3-pyflakes', [PYTHON, '-c', 'import pylsp, pyflakes']),
    start: [PYTHON, '-m', 'pylsp'],
    asks: [],
  },
];

// Otherwise tsserver would ask a registry for types.
const initializationOptions = { disableAutomaticTypingAcquisition: true };
const capabilities = {
  workspace: {
    configuration: true,
    didChangeConfiguration: { dynamicRegistration: true },
    didChangeWatchedFiles: { dynamicRegistration: true },
  },
  window: { workDoneProgress: true },
  textDocument: { publishDiagnostics: {}, hover: { contentFormat: ['plaintext'] } },
};

for (const { name, test, start, file, languageId, text, position, diagnostic, asks } of servers) {
  test(`a whole conversation with ${name}`, async () => {
    const folder = scratchFolder();
    writeFileSync(join(folder, file), text);
    const uri = pathToFileURL(join(folder, file)).href;
    const sent: any[] = [];
    const trace = ({ direction, message }) => direction === 'out' && sent.push(message);
    const server = closing(spawnPeer(start[0], start.slice(1), { dialect: 'lsp', cwd: folder, trace }));
    const warnings = warningsOf(server);

    const asked = new Set<string>();
    server.on('handle-call', ({ id, method, params }) => {
      asked.add(method);
      server.reply(id, method === 'workspace/configuration' ? params.items.map(() => null) : null);
    });
    const diagnosed = latch<string>();
    server.onNotification('textDocument/publishDiagnostics', (params) => {
      if (params.diagnostics.some(({ message }) => diagnostic.test(message))) diagnosed.open(params.uri);
    });

    const rootUri = pathToFileURL(folder).href;
    const initialized = await server.call('initialize', {
      processId: process.pid,
      rootUri,
      capabilities,
      initializationOptions,
    });
    expect(initialized.capabilities.hoverProvider).toBeTruthy();
    server.notify('initialized', {});
    server.notify('textDocument/didOpen', { textDocument: { uri, languageId, version: 1, text } });
    expect(await diagnosed.opened).toBe(uri);

    // The server's late answer, be it a result or -32800, must be dropped in silence.
    const where = { textDocument: { uri }, position };
    const cancel = new AbortController();
    const cancelled = server.call('textDocument/completion', where, { signal: cancel.signal, id: 'stale' });
    cancel.abort();
    expect(await failureOf(cancelled)).toBe(cancel.signal.reason);
    expect(sent.at(-1)).toMatchObject({ method: '$/cancelRequest', params: { id: 'stale' } });

    const hover = await server.call('textDocument/hover', where);
    expect(JSON.stringify(hover.contents)).toMatch(/greet.*héllo.🦊/u);
    expect(await failureOf(server.call('no/such/method', {}))).toMatchObject({ code: -32601 });
    expect([...asked]).toEqual(expect.arrayContaining(asks));

    expect(await server.call('shutdown')).toBeNull();
    server.notify('exit');
    expect(await server.closed).toMatchObject({ reason: 'exited', exitCode: 0 });
    expect(warnings).toEqual([]);
  });
}
