import { join } from 'node:path';
import { dialects } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { COMMAND, cli, fileWith, start, traceOf } from '../support/command.js';
import { answer, call, framed, note } from '../support/peers.js';
import { PYTHON, projectPath, scratchFolder, testNeeding } from '../support/system.js';

const out = (message: unknown) => ({ direction: 'out', message });
const back = (message: unknown) => ({ direction: 'in', message });
const failure = (id: unknown, code: number, message = 'no') => ({ jsonrpc: '2.0', id, error: { code, message } });

/** The trace of these entries, 10 ms apart. */
const timed = (entries: object[]) => traceOf(entries.map((entry, index) => ({ time: index * 10, ...entry })));
const check = (trace: string) => cli(['report', '-', '--check'], { input: trace });

test.each<[string, object[]]>([
  ['line 2: unanswered: → a (id 1): no answer in 10 ms', [out(call(1, 'a')), out(note('b'))]],
  ['line 2: unanswered: ← a (id "x"): no answer in 0.0 ms', [back(call('x', 'a'))]],
  [
    'line 2: unanswered: → a (id 1): cancelled after 10 ms, never answered',
    [out(call(1, 'a')), out(note('$/cancelRequest', { id: 1 }))],
  ],
  [
    'line 4: answered twice: ← a (id 1) was already answered in line 3',
    [out(call(1, 'a')), back(answer(1, 1)), back(answer(1, 2))],
  ],
  ['line 3: id changed: → a (id 1): the answer has the id "1"', [out(call(1, 'a')), back(answer('1', 1))]],
  ['line 3: id changed: → a (id "1"): the answer has the id 1', [out(call('1', 'a')), back(answer(1, 1))]],
  [
    'line 3: no result: → a (id 1): the answer has neither "result" nor "error"',
    [out(call(1, 'a')), back({ jsonrpc: '2.0', id: 1 })],
  ],
  [
    'line 3: invalid: → a (id 1): in the answer, it needs exactly one of "result" and "error"',
    [out(call(1, 'a')), back({ ...failure(1, 5), result: 1 })],
  ],
  ['line 2: invalid: ← a: "jsonrpc" must be "2.0"', [back({ method: 'a' })]],
  ['line 2: answer to no call: ← no call has the id 7', [back(answer(7, 1))]],
  ['line 2: unreadable: ← Not JSON.', [{ direction: 'in', text: '{"id"', problem: 'Not JSON.' }]],
  ['line 2: unreadable: ← This is neither a call, a notification nor an answer.', [back([])]],
  ['line 2: log text on stdout: ← "Listening \\u0007"', [{ direction: 'in', text: '\x1b[1mListening \x07\n' }]],
  ['line 2: exit: ← It ended.', [{ direction: 'in', exit: { signal: 'SIGSEGV' }, text: 'It ended.' }]],
  [
    'line 2: unanswered: → launch (id 1): no answer in 10 ms',
    [out({ seq: 1, type: 'request', command: 'launch' }), back({ seq: 1, type: 'event', event: 'output' })],
  ],
])('names the one fault: %s', async (fault, entries) => {
  const { code, stdout } = await check(timed(entries));
  expect({ code, lines: stdout.split('\n') }).toEqual({
    code: 1,
    lines: [fault, '', expect.stringMatching(/^1 fault in /), ''],
  });
});

test('an id that comes back rounded has changed', async () => {
  const trace = timed([out(call(1, 'a')), back(answer(9007199254740992, 1))]);
  const { stdout } = await check(trace.replace('"id":1,', '"id":9007199254740993,'));
  expect(stdout).toMatch(
    /^line 3: id changed: → a \(id 9007199254740993\): the answer has the id 9007199254740992\n\n/,
  );
});

test.each<[string, object[]]>([
  ['an error answer', [out(call(1, 'a')), back(failure(1, -32601))]],
  ['an id that is used again', [out(call(1, 'a')), back(answer(1, 1)), out(call(1, 'a')), back(answer(1, 1))]],
  ['the same id on both sides', [out(call(1, 'a')), back(call(1, 'b')), out(answer(1, 1)), back(answer(1, null))]],
  ['a batch', [out([call(1, 'a'), note('b'), call('1', 'c')]), back([answer('1', 1), answer(1, 1)])]],
  ['an error with the id null', [back(failure(null, -32700))]],
  ['stderr', [{ direction: 'in', stderr: true, text: 'ready' }]],
  ['a signal from the client', [{ direction: 'in', exit: { signal: 'SIGTERM', requested: true }, text: '' }]],
  ['a call that MCP cancels', [out(call(1, 'a')), out(note('notifications/cancelled', { requestId: 1 }))]],
  ["a call that MCP's server ends", [out(call(1, 'a')), back(note('notifications/cancelled', { requestId: 1 }))]],
  [
    'a prompt that ACP cancels',
    [out(call(1, 'session/prompt')), out(note('session/cancel')), back(answer(1, { stopReason: 'cancelled' }))],
  ],
])('passes %s', async (_, entries) => {
  expect(await check(timed(entries))).toMatchObject({ code: 0, stdout: expect.stringMatching(/^No faults in /) });
});

test("every dialect's cancellation ends the wait", async () => {
  const cancels = Object.values(dialects).flatMap(({ cancel }) => cancel ?? []);
  const entries = cancels.flatMap(({ method, idKey }, id) => [out(call(id, 'a')), out(note(method, { [idKey]: id }))]);
  const owed = cancels.filter(({ answered = true }) => answered);
  const { stdout } = await cli(['report', fileWith(timed(entries))]);
  expect(stdout).toMatch(new RegExp(`→ a +${cancels.length} +0 +${owed.length} +10 ms +10 ms`));
  expect((await check(timed(entries))).stdout.match(/cancelled after 10 ms, never answered/g)).toHaveLength(
    owed.length,
  );
});

test("a debug adapter's requests, events, errors and cancellations are understood", async () => {
  const request = (seq: number, command: string, args?: object) => ({ seq, type: 'request', command, arguments: args });
  const response = (request_seq: number, more: object) => ({ seq: 0, type: 'response', request_seq, ...more });
  const trace = timed([
    out(request(1, 'launch')),
    back(request(1, 'runInTerminal')),
    out(response(1, { success: true })),
    back({ seq: 2, type: 'event', event: 'initialized' }),
    back(response(1, { success: false, message: 'No such program' })),
    out(request(3, 'evaluate')),
    out(request(4, 'cancel', { requestId: 3 })),
    back(response(4, { success: true })),
    back(response(3, { success: false, message: 'cancelled' })),
  ]);
  expect(await check(trace)).toMatchObject({ code: 0, stdout: 'No faults in 4 calls and 1 notification.\n' });
  const { stdout } = await cli(['report', fileWith(trace)]);
  expect(stdout).toMatch(/→ launch +1 +1 +0 +40 ms.*\n→ evaluate +1 +0 +0 +30 ms.*\n← runInTerminal +1 +0 +0 +10 ms/);
});

/** Checks the recording of a script of `repl` with a server. */
async function checkRecording(dialect: string, server: string[], script: string[]) {
  const trace = join(scratchFolder(), 'trace.jsonl');
  const tapped = [...COMMAND, 'tap', '--out', trace, '--', ...server];
  await cli(['repl', '--dialect', dialect, '--', ...tapped], { input: script.join('\n') });
  return cli(['report', trace, '--check']);
}

const installed = (name: string) => projectPath(`node_modules/.bin/${name}`);

const lspScript = (file: string, languageId: string, text: string) => {
  const uri = `file://${fileWith(text, file)}`;
  return [
    'initialize {"processId": null, "rootUri": null, "capabilities": {}}',
    'notify initialized {}',
    `notify textDocument/didOpen ${JSON.stringify({ textDocument: { uri, languageId, version: 1, text } })}`,
    `textDocument/hover ${JSON.stringify({ textDocument: { uri }, position: { line: 0, character: 4 } })}`,
    'no/such/method {}',
    'shutdown',
    'notify exit',
  ];
};
const CLEAN = { code: 0, stdout: expect.stringMatching(/^No faults in [4-9] calls/), stderr: '' };

test('passes a recording of typescript-language-server', async () => {
  const server = [installed('typescript-language-server'), '--stdio'];
  const script = lspScript('a.ts', 'typescript', 'let a = 1;');
  script[0] = script[0].replace('{}', '{}, "initializationOptions": {"disableAutomaticTypingAcquisition": true}');
  expect(await checkRecording('lsp', server, script)).toMatchObject(CLEAN);
});

testNeeding('clangd', ['clangd', '--version'])('passes a recording of clangd', async () => {
  expect(await checkRecording('lsp', ['clangd'], lspScript('a.c', 'c', 'int a = 1;'))).toMatchObject(CLEAN);
});

test("passes a recording of MCP's reference server", async () => {
  const script = [
    'initialize {"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "a", "version": "1"}}',
    'notify notifications/initialized',
    'tools/list',
    'tools/call {"name": "echo", "arguments": {"message": "hello"}}',
    'ping',
  ];
  expect(await checkRecording('mcp', [installed('mcp-server-everything'), 'stdio'], script)).toMatchObject(CLEAN);
});

testNeeding('python3-debugpy', [PYTHON, '-c', 'import debugpy'])('passes a recording of debugpy', async () => {
  const trace = join(scratchFolder(), 'trace.jsonl');
  const { child, shows, ended } = start(['tap', '--out', trace, '--', PYTHON, '-m', 'debugpy.adapter']);
  for (const [index, command] of ['initialize', 'threads', 'disconnect'].entries()) {
    child.stdin.write(framed({ seq: index + 1, type: 'request', command, arguments: { adapterID: 'test' } }));
    await shows('stdout', new RegExp(`"request_seq": ?${index + 1}`));
  }
  child.stdin.end();
  await ended;
  const stdout = expect.stringMatching(/^No faults in 3 calls/);
  expect(await cli(['report', trace, '--check'])).toMatchObject({ code: 0, stdout, stderr: '' });
});

test('reads on after a message that is nested too deeply to show', async () => {
  const deep = '['.repeat(2e5) + ']'.repeat(2e5);
  const messages = [`{"jsonrpc":"2.0","id":${deep},"method":"a"}`, deep, '{"jsonrpc":"2.0","id":1,"method":"last"}'];
  const input = traceOf([]) + messages.map((json) => `{"direction":"out","time":1,"message":${json}}\n`).join('');
  const stdout = expect.stringMatching(/nested too deeply.*last/s);
  expect(await cli(['report', '-', '--check'], { input })).toMatchObject({ code: 1, stdout, stderr: '' });
});

test.each([
  ['a time that is no number', traceOf([{ ...out(call(1, 'a')), time: '2026-01-31T10:00:00Z' }])],
  ['a last line that is cut off', timed([out(note('a')), out(note('b'))]).slice(0, -9)],
])('a trace with %s does not pass', async (_, trace) => {
  expect(await check(trace)).toMatchObject({ code: 1, stdout: expect.stringContaining('1 line could not be read') });
});
