import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { RpcError } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { COMMAND, cli, fileWith, jsonLines, server, start, testOnTerminal } from '../support/command.js';
import { serve } from '../support/servers.js';
import { PYTHON, projectPath, testNeeding } from '../support/system.js';

const EVERYTHING = [projectPath('node_modules/.bin/mcp-server-everything'), 'stdio'];
const MODERN = [process.execPath, projectPath('fixtures/mcp-2026-server.mjs')];
const AGENT = [process.execPath, projectPath('fixtures/acp-asking-agent.mjs')];
const DEBUGPY = [PYTHON, '-m', 'debugpy.adapter'];

/** Runs the command with `--init` through a tap. `sent` has what it asked or told the server. */
async function withInit(dialect: string, args: string[], command: string[], input = '') {
  const out = fileWith('');
  const tap = [...COMMAND, 'tap', '--out', out, '--', ...command];
  const outcome = await cli([...args, '--init', '--dialect', dialect, '--timeout', '5m', '--', ...tap], { input });
  const entries = jsonLines(readFileSync(out, 'utf8'));
  const sent = entries.filter(({ direction }) => direction === 'out').map(({ message }) => message);
  const methods = sent.map(({ method, command }) => method ?? command).filter(Boolean);
  return { ...outcome, results: jsonLines(outcome.stdout), sent, methods };
}

describe('LSP', () => {
  const testWithClangd = testNeeding('clangd', ['clangd', '--version']);

  testWithClangd('call gets an answer from clangd, and says goodbye', async () => {
    expect(await withInit('lsp', ['call', 'workspace/symbol', '{"query": "a"}'], ['clangd'])).toMatchObject({
      code: 0,
      results: [[]],
      methods: ['initialize', 'initialized', 'workspace/symbol', 'shutdown', 'exit'],
    });
  });

  testWithClangd('repl waits for diagnostics, and takes no step of the goodbye twice', async () => {
    const uri = pathToFileURL(fileWith('', 'a.c')).href;
    const script = `
      initialize
      notify textDocument/didOpen ${JSON.stringify({ textDocument: { uri, languageId: 'c', version: 1, text: 'int a = b;' } })}
      .wait textDocument/publishDiagnostics {"diagnostics": [{"severity": 1}]}
      shutdown`;
    expect(await withInit('lsp', ['repl'], ['clangd'], script)).toMatchObject({
      code: 0,
      results: [
        { serverInfo: { name: 'clangd' } },
        { diagnostics: [{ message: expect.stringContaining("'b'") }] },
        null,
      ],
      methods: ['initialize', 'initialized', 'textDocument/didOpen', 'shutdown', 'exit'],
    });
  });

  test('--init-params is merged into the usual params', async () => {
    const { server, router } = await serve('tcp');
    router.handle('initialize', (params) => params);
    const given = fileWith('{"capabilities": {"workspace": {"applyEdit": true}}, "clientInfo": null, "trace": "off"}');
    const args = ['call', 'initialize', '--init-params', `@${given}`, '--dialect', 'lsp', '--url', server.address];
    const { code, stdout } = await cli(args, { cwd: dirname(given) });
    expect([code, JSON.parse(stdout)]).toEqual([
      0,
      {
        processId: null,
        clientInfo: null,
        trace: 'off',
        rootUri: pathToFileURL(dirname(given)).href,
        capabilities: { workspace: { configuration: true, applyEdit: true }, textDocument: { publishDiagnostics: {} } },
      },
    ]);
  });

  test('a call that fails keeps its exit code, and a goodbye that fails is only a warning', async () => {
    const { server, router } = await serve('tcp');
    router.handle('initialize', () => ({}));
    router.handle('shutdown', () => Promise.reject(new RpcError(1, 'Not now')));
    const exited = new Promise((resolve) => router.onNotification('exit', resolve));
    const flags = ['--init', '--dialect', 'lsp', '--timeout', '5m', '--url', server.address];
    const stderr = 'jsonrpc-duplex: "shutdown" failed: Not now\n';
    expect(await cli(['call', 'echo', '[1]', ...flags])).toMatchObject({ code: 0, stdout: '[1]\n', stderr });
    await exited;
    expect(await cli(['call', 'absent', ...flags])).toMatchObject({ code: 1, stderr: expect.stringContaining(stderr) });
    const misplaced = await cli(['call', 'initialize', '{}', ...flags]);
    expect(misplaced).toMatchObject({ code: 2, stderr: expect.stringContaining('Give its params with --init-params') });
  });

  test('nothing follows a handshake that fails', async () => {
    const outcome = await withInit('lsp', ['repl'], server(), 'echo [1]\n');
    expect(outcome).toMatchObject({ code: 1, results: [], methods: ['initialize'] });
  });

  testOnTerminal('on a terminal, too, it gives its exit code', async () => {
    const { ended } = start(['repl', '--init', '--dialect', 'lsp', '--', ...server()], { terminal: true });
    expect(await ended).toMatchObject({ code: 1, stdout: expect.stringContaining('"initialize" failed') });
  });
});

describe('MCP', () => {
  test('call gets an answer from the reference server', async () => {
    const args = ['call', 'tools/call', '{"name": "echo", "arguments": {"message": "hi"}}'];
    expect(await withInit('mcp', args, EVERYTHING)).toMatchObject({
      code: 0,
      results: [{ content: [{ text: 'Echo: hi' }] }],
      methods: ['initialize', 'notifications/initialized', 'tools/call'],
    });
  });

  test('under revision 2026-07-28, each call repeats what --init-params says of the client', async () => {
    const _meta = { 'io.modelcontextprotocol/clientCapabilities': { elicitation: {} } };
    const args = ['call', 'tools/call', '{"name": "echo", "arguments": {"said": "hi"}}'];
    const outcome = await withInit('mcp-2026', [...args, '--init-params', JSON.stringify({ _meta })], MODERN);
    expect(outcome).toMatchObject({
      code: 0,
      results: [{ content: [{ text: 'hi' }] }],
      methods: ['server/discover', 'tools/call'],
    });
    const clientInfo = { 'io.modelcontextprotocol/clientInfo': { name: 'jsonrpc-duplex' } };
    expect(outcome.sent[1].params._meta).toMatchObject({ ..._meta, ...clientInfo });
  });

  test.each([
    ['mcp', 'mcp-2026', MODERN],
    ['mcp-2026', 'mcp', EVERYTHING],
  ])('--dialect %s is told to try %s', async (dialect, other, command) => {
    const outcome = await cli(['call', 'tools/list', '--init', '--dialect', dialect, '--', ...command]);
    expect(outcome).toMatchObject({ code: 1, stderr: expect.stringContaining(`try --dialect ${other}.`) });
  });
});

test("ACP: repl prompts an agent of the SDK's, and refuses it permission", async () => {
  const script = `
    session/new {"cwd": "/", "mcpServers": []}
    session/prompt {"sessionId": "one", "prompt": [{"type": "text", "text": "Tidy up"}]}
    .wait session/update`;
  const said = { update: { content: { text: '{"outcome":"selected","optionId":"no"}' } } };
  expect(await withInit('acp', ['repl'], AGENT, script)).toMatchObject({
    code: 0,
    results: [{ sessionId: 'one' }, { stopReason: 'end_turn' }, said],
    methods: ['initialize', 'session/new', 'session/prompt'],
  });
});

describe('DAP', () => {
  const testWithDebugpy = testNeeding('python3-debugpy', [PYTHON, '-c', 'import debugpy']);
  const launching = (program: string) => JSON.stringify({ program, python: PYTHON, console: 'internalConsole' });

  testWithDebugpy("call prints debugpy's capabilities, and disconnects", async () => {
    expect(await withInit('dap', ['call', 'initialize'], DEBUGPY)).toMatchObject({
      code: 0,
      results: [{ supportsConfigurationDoneRequest: true }],
      methods: ['initialize', 'disconnect'],
    });
  });

  testWithDebugpy('call gets an answer to launch, which waits for configurationDone', async () => {
    expect(await withInit('dap', ['call', 'launch', launching(fileWith('', 'a.py'))], DEBUGPY)).toMatchObject({
      code: 0,
      results: [null],
      methods: ['initialize', 'launch', 'configurationDone', 'disconnect'],
    });
  });

  testWithDebugpy('repl sets a breakpoint while launch waits, and stops there', async () => {
    const path = fileWith('answer = 42\nprint(answer)\n', 'a.py');
    const script = `
      launch ${launching(path)}
      setBreakpoints ${JSON.stringify({ source: { path }, breakpoints: [{ line: 2 }] })}
      configurationDone
      .wait stopped {"reason": "breakpoint"}
      stackTrace {"threadId": 1}`;
    const { code, results } = await withInit('dap', ['repl'], DEBUGPY, script);
    expect([code, results.length, results.at(-1).stackFrames[0].line]).toEqual([0, 5, 2]);
  });
});
