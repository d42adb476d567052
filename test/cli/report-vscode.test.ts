import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as rpc from 'vscode-jsonrpc/node';
import { cli, fileWith, traceOf } from '../support/command.js';
import { call, note } from '../support/peers.js';
import { projectPath } from '../support/system.js';

/** What vscode-languageclient puts before an entry in the output panel. */
const PREFIXES: Record<string, (date: Date) => string> = {
  'in version 9': (date) => `[LSP   - ${date.toLocaleTimeString('en-US')}] `,
  'in Korean': (date) => `[LSP   - ${date.toLocaleTimeString('ko')}] `,
  'in version 12': (date) => `${date.toISOString().replace('T', ' ').slice(0, -1)} [trace] `,
  'with no prefix': () => '',
};

/** What vscode-jsonrpc's tracer logs of a conversation with a server. */
async function traced(traceFormat = rpc.TraceFormat.JSON) {
  const child = spawn(process.execPath, [projectPath('fixtures/vscode-jsonrpc-server.mjs')]);
  const connection = rpc.createMessageConnection(child.stdout, child.stdin);
  const logged: any[] = [];
  await connection.trace(rpc.Trace.Verbose, { log: (entry: unknown) => logged.push(entry) }, { traceFormat });
  connection.onRequest('configuration', () => ({ city: 'Zürich' }));
  connection.onNotification('diagnostics', () => {});
  connection.listen();
  await connection.sendRequest('initialize', {});
  await connection.sendNotification('open', { text: '{"isLSPMessage":true}' });
  await connection.sendRequest('fail').catch(() => {});
  await connection.sendRequest('shutdown');
  await Promise.all([connection.sendNotification('exit'), once(child, 'exit')]);
  connection.dispose();
  return logged;
}

const panelOf = (entries: any[], prefix = PREFIXES['in version 9']) =>
  entries.map((entry) => `${prefix(new Date(entry.timestamp))}${JSON.stringify(entry)}\n`).join('');
const report = (text: string | Uint8Array, ...flags: string[]) => cli(['report', fileWith(text), ...flags]);

test("the real tracer's entries read the same behind each prefix", async () => {
  const entries = await traced();
  const plain = await report(panelOf(entries));
  expect(plain).toMatchObject({ code: 0, stderr: '' });
  for (const line of [/→ initialize +1 +0 +0 +\d/, /← configuration +1 +0 +0 +\d/, /→ fail +1 +1 /, /← diagnostics /]) {
    expect(plain.stdout).toMatch(line);
  }
  for (const prefix of Object.values(PREFIXES)) {
    expect(await report(panelOf(entries, prefix))).toMatchObject({ stdout: plain.stdout, stderr: '' });
  }
});

test("the panel's log is no fault, and a restarted server's calls are paired by themselves", async () => {
  const entries = await traced();
  const crashed = panelOf(entries.slice(0, 1));
  const text = `[Info  - 10:00:00 AM] Starting\n${crashed}stderr with no end${panelOf(entries)}Bye\n`;
  expect(await report(text, '--check')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^line 2: unanswered: → initialize \(id 0\).*\n\n1 fault in 5 calls .* of 2 traces/),
    stderr: '',
  });
});

test('a paste that starts in the middle is not blamed for answers to earlier calls', async () => {
  const entries = await traced();
  expect(await report(panelOf(entries.slice(1)), '--check')).toMatchObject({ code: 0, stderr: '' });
});

test.each([
  ['[LSP   - 12:59:50 PM] ', '[Error - 1:00:20 PM] '],
  ['2026-01-31 23:59:50.100 [trace] ', '2026-02-01 00:00:20.100 [error] '],
])("the server's exit is placed by the clock of %s", async (before, after) => {
  const entry = { isLSPMessage: true, type: 'send-request', message: call(3, 'hover'), timestamp: 1e12 };
  const text = `${before}${JSON.stringify(entry)}\npanic: oh no\n${after}Server process exited with code 2.\n`;
  expect((await report(text, '--check')).stdout).toBe(`\
line 1: unanswered: → hover (id 3): no answer in 30 s
line 3: exit: ← Server process exited with code 2.
    Its log ends with:
    panic: oh no

2 faults in 1 call and 0 notifications.
`);
});

// Each is the panel of VS Code 1.114 with that version of vscode-languageclient, less the params of initialize.
test.each([9, 12])('the panel of version %i shows why a server that was restarted had crashed', async (version) => {
  const panel = readFileSync(projectPath(`fixtures/samples/vscode-panel-${version}.txt`), 'utf8');
  // A web page through which a paste has gone may have changed its spaces and dashes.
  const retyped = panel.replace(/^[^{\n]+/gm, (text) => text.replace(' - ', ' – ').replaceAll(' ', '\u00a0'));
  for (const text of [panel, retyped]) {
    expect((await report(text, '--check')).stdout.replaceAll('\u00a0', ' ')).toMatch(
      /^line 9: unanswered: → crash \(id 2\): no answer in [23]\.\d s\nline \d+: exit: .*code 3.*panic: oh no.*2 faults/s,
    );
  }
});

test('an entry that is cut off is reported with its place', async () => {
  const entry = { isLSPMessage: true, type: 'send-notification', message: note('a'), timestamp: 0 };
  const { stdout, stderr } = await report(`${panelOf([entry])}[LSP] {"isLSPMessage":true,"ty`);
  expect(stdout).toContain('1 notification');
  expect(stderr).toMatch(/line 2, column 31.*cut off/);
});

test("a panel and tap's traces can be joined in any order", async () => {
  const [panel, ours] = [panelOf(await traced()), traceOf([{ direction: 'out', time: 0, message: note('a') }])];
  const stdout = 'No faults in 8 calls and 8 notifications of 4 traces.\n';
  expect(await report(panel + ours + panel + ours, '--check')).toMatchObject({ code: 0, stdout, stderr: '' });
});

test('the trace as text is refused with the setting that gives JSON', async () => {
  const text = (await traced(rpc.TraceFormat.Text)).map((line) => `[Trace - 10:00:00 AM] ${line}\n`).join('');
  expect(await report(text)).toMatchObject({ code: 2, stderr: expect.stringContaining('"format": "json"') });
});
