import { type ChildProcess, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import * as vscode from 'vscode-jsonrpc/node';
import { hoverInNeovim, testWithNeovim } from '../support/neovim.js';
import { freePort } from '../support/servers.js';
import { projectPath, scratchFolder } from '../support/system.js';

const script = projectPath('docs/examples/hover-server.ts');
const execArgv = ['--import', 'tsx'];

testWithNeovim('Neovim gets a hover, and shuts the server down', async () => {
  expect(await hoverInNeovim([process.execPath, ...execArgv, script])).toEqual({
    contents: { kind: 'plaintext', value: 'héllo: 1 in this file' },
  });
});

function start(...flags: string[]) {
  const child = fork(script, flags, { execArgv, cwd: projectPath(''), stdio: ['pipe', 'pipe', 'inherit', 'ipc'] });
  onTestFinished(() => void child.kill());
  return child as ChildProcess & { stdin: NodeJS.WritableStream; stdout: NodeJS.ReadableStream };
}

type Started = [child: ChildProcess, reader: vscode.MessageReader, writer: vscode.MessageWriter, hangUp?: () => void];

async function overPipe(flags: (path: string) => string[]): Promise<Started> {
  const path = join(scratchFolder(), 'editor.sock');
  const transport = await vscode.createClientPipeTransport(path);
  return [start(...flags(path)), ...(await transport.onConnected())];
}

async function overSocket(flags: (port: number) => string[]): Promise<Started> {
  const port = await freePort();
  const transport = await vscode.createClientSocketTransport(port);
  return [start(...flags(port)), ...(await transport.onConnected())];
}

const ways: Record<string, (...more: string[]) => Started | Promise<Started>> = {
  '--stdio'(...more) {
    const child = start('--stdio', ...more);
    return [child, new vscode.StreamMessageReader(child.stdout), new vscode.StreamMessageWriter(child.stdin)];
  },
  '--node-ipc'(...more) {
    const child = start('--node-ipc', ...more);
    return [child, new vscode.IPCMessageReader(child), new vscode.IPCMessageWriter(child), () => child.disconnect()];
  },
  '--pipe=PATH': (...more) => overPipe((path) => [`--pipe=${path}`, ...more]),
  '--socket PORT': (...more) => overSocket((port) => ['--socket', String(port), ...more]),
};

async function initialized(starting: Started | Promise<Started>) {
  const [child, reader, writer, hangUp = () => writer.end()] = await starting;
  const exited = once(child, 'exit');
  const connection = vscode.createMessageConnection(reader, writer);
  onTestFinished(() => connection.dispose());
  connection.listen();
  expect(await connection.sendRequest('initialize', {})).toMatchObject({ capabilities: { hoverProvider: true } });
  return { connection, exited, hangUp };
}

describe.each(Object.keys(ways))('vscode-jsonrpc with %s', (way) => {
  test('is notified, gets a hover, and shuts the server down', async () => {
    const { connection, exited } = await initialized(ways[way]());
    const logged = new Promise((resolve) => connection.onNotification('window/logMessage', resolve));
    await connection.sendNotification('initialized', {});
    expect(await logged).toEqual({ type: 3, message: 'Ready.' });
    const textDocument = { uri: 'file:///a.txt', text: 'Zürich\n🦊 Zürich' };
    await connection.sendNotification('textDocument/didOpen', { textDocument });
    const hover = await connection.sendRequest('textDocument/hover', {
      textDocument,
      position: { line: 1, character: 4 },
    });
    expect(hover).toMatchObject({ contents: { value: 'Zürich: 2 in this file' } });
    expect(await connection.sendRequest('shutdown')).toBeNull();
    await connection.sendNotification('exit');
    expect(await exited).toEqual([0, null]);
  });

  test('the server ends when the editor hangs up', async () => {
    const { exited, hangUp } = await initialized(ways[way]());
    hangUp();
    expect(await exited).toEqual([0, null]);
  });
});

test('the server ends with the process of --clientProcessId', async () => {
  const editor = spawn(process.execPath, ['-e', 'process.stdin.resume()']);
  onTestFinished(() => void editor.kill());
  const { exited } = await initialized(ways['--stdio']('--clientProcessId', String(editor.pid)));
  editor.kill();
  expect(await exited).toEqual([0, null]);
});
