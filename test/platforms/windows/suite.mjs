// What is different on Windows. It needs only Node, and runs in a project that has the packed package installed.
import assert from 'node:assert/strict';
import { execSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { afterEach, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { Router } from 'jsonrpc-duplex';
import { acpStream, bridge, lspTransports, mcpTransport } from 'jsonrpc-duplex/adapters';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { connect, listen, spawnPeer, spawnWorker } from 'jsonrpc-duplex/node';
import { createMessageConnection } from 'vscode-jsonrpc/node';

assert.equal(process.platform, 'win32');
execSync('npm rebuild --ignore-scripts --install-links --offline --no-update-notifier', { stdio: 'pipe' });
process.env.PATH = resolve('node_modules/.bin') + delimiter + process.env.PATH;

const SERVER = resolve('node_modules/server/server.js');
const AWKWARD = [
  'a b',
  '',
  '"quoted"',
  'a"b',
  'a&b',
  '|',
  '<in >out',
  '%PATH%',
  '!x!',
  '^',
  '(a)',
  '*',
  'end\\',
  'é漢🦊',
];
const pipeName = () => `\\\\.\\pipe\\jsonrpc-duplex-${randomUUID()}`;
const failureOf = (promise) =>
  promise.then(
    () => assert.fail('It should have failed.'),
    (error) => error,
  );

const warnings = [];
process.on('warning', ({ name, message }) => name === 'JsonRpcDuplexWarning' && warnings.push(message));
async function takeWarnings() {
  await new Promise(setImmediate);
  return warnings.splice(0);
}

const opened = [];
function closing(closable) {
  opened.push(closable);
  return closable;
}
afterEach(async () => {
  await Promise.all(opened.splice(0).map((closable) => closable.close()));
  assert.deepEqual(await takeWarnings(), []);
});

/** A grace that a slow machine does not use up, for a child that ends by itself. */
const start = (command, args, options) => closing(spawnPeer(command, args, { grace: 60_000, ...options }));

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

async function assertGone(pids) {
  for (let tries = 0; tries < 600 && pids.some(isRunning); tries++) await sleep(100);
  const left = pids.filter(isRunning);
  for (const pid of left) process.kill(pid);
  assert.deepEqual(left, []);
}

test('a child answers small and large calls, prints to stderr, and ends with its stdin', async () => {
  const child = start(process.execPath, [SERVER]);
  for (const text of ['é\r\n\x1a', '🦊'.repeat(2 ** 20)]) assert.deepEqual(await child.call('echo', [text]), [text]);
  await child.call('print');
  await child.close();
  const { exitCode, stderr } = await child.closed;
  assert.deepEqual([exitCode, stderr], [0, 'from console.log\n']);
});

test('a crash gives the exit code and stderr, through a shim too', async () => {
  const error = await failureOf(start('server').call('crash', { text: 'no licence\r\n', code: 2 }));
  assert.deepEqual([error.reason, error.exitCode], ['exited', 2]);
  assert.match(error.message, /code 2\. Its stderr ends with:\nno licence$/);
});

test('a status of Windows is given in the form by which it is known', async () => {
  const child = start(process.execPath, [SERVER]);
  assert.match((await failureOf(child.call('crash', { text: '.', code: 0xc0000135 | 0 }))).message, /\(0xC0000135\)/);
});

test('a batch file that cannot run is quoted, in UTF-16 too', async () => {
  writeFileSync('refuses.cmd', '@echo Java is not installed\r\n@exit /b 1\r\n');
  assert.match((await failureOf(start('refuses').call('ask'))).message, /stdout ends with:\nJava is not installed$/);
  const wide = start(
    'cmd',
    ['/u', '/c', 'echo refused 1>&2 & exit 1'].flatMap((text) => text.split(' ')),
  );
  assert.match((await failureOf(wide.call('ask'))).message, /refused/);
});

test('a missing command or cwd is named', async () => {
  const missing = await failureOf(start('no-such-command').call('ask'));
  assert.equal(missing.reason, 'spawn');
  assert.match(missing.message, /"no-such-command" could not be started: it was not found/);
  assert.match((await failureOf(start('server', [], { cwd: 'no such folder' }).call('ask'))).message, /no such folder/);
  assert.match(
    (await failureOf(start('server', [], { env: { Path: 'C:\\' } }).call('ask'))).message,
    /PATH of the env/,
  );
});

test('awkward arguments reach a program as they are', async () => {
  const args = [...AWKWARD, 'two\nlines'];
  assert.deepEqual((await start(process.execPath, [SERVER, ...args]).call('about')).args, args);
});

test("awkward arguments pass npm's .cmd shim as they are, and a line end is refused", async () => {
  assert.deepEqual((await start('server', AWKWARD).call('about')).args, AWKWARD);
  assert.throws(() => start('server', ['two\nlines']), /line breaks/);
});

test('a program, a shim and a cwd may have spaces and signs in their paths', async () => {
  const cwd = resolve('Program Files (x86)', 'Zoë & Co');
  mkdirSync(cwd, { recursive: true });
  copyFileSync(process.execPath, join(cwd, 'my node.exe'));
  writeFileSync(join(cwd, 'my server.cmd'), `@"%~dp0my node.exe" "%SERVER%" %*\r\n`);
  const options = { cwd, env: { ...process.env, SERVER } };
  for (const [command, ...args] of [
    [join(cwd, 'my node.exe'), SERVER],
    [join(cwd, 'my server.cmd')],
    ['./my server'],
  ]) {
    const about = await start(command, [...args, 'a b'], options).call('about');
    assert.deepEqual([about.cwd, about.args], [cwd, ['a b']]);
  }
  assert.equal((await start('./my server', [], { ...options, cwd: pathToFileURL(cwd) }).call('about')).cwd, cwd);
});

test('a named pipe carries calls and bytes, and a missing one is named', async () => {
  const router = new Router();
  router.handle('echo', (params) => params);
  const server = closing(await listen(`unix:${pipeName()}`, { router, codec: msgpack() }));
  const bytes = Buffer.alloc(2 ** 20, 'bytes');
  const client = closing(await connect(server.address, { codec: msgpack() }));
  assert.ok(bytes.equals((await client.call('echo', [bytes]))[0]));
  await server.close();
  assert.equal((await client.closed).reason, 'ended');
  assert.match((await failureOf(connect(`unix:${pipeName()}`))).message, /jsonrpc-duplex-/);
});

test('peerFromArgs connects to the named pipe of --pipe, and ends with it', async () => {
  const pipe = pipeName();
  const editor = closing(await listen(`unix:${pipe}`));
  const accepted = new Promise((onAccepted) => editor.on('peer-accepted', onAccepted));
  const child = start('server', [`--pipe=${pipe}`]);
  assert.deepEqual(await (await accepted).call('echo', [1]), [1]);
  await editor.close();
  assert.equal((await child.closed).exitCode, 0);
});

test('a thread starts from a path with a drive letter', async () => {
  writeFileSync('thread.cjs', "throw new Error('The thread ran.');");
  assert.match((await failureOf(spawnWorker(resolve('thread.cjs')).call('ask'))).message, /The thread ran/);
});

/** A shim, the server that ignores the end of its stdin, and the server's helper. */
async function stubbornTree() {
  const child = start('server', ['--stubborn'], { grace: 100 });
  return { child, pids: [child.process.pid, (await child.call('about')).pid, await child.call('startHelper')] };
}

async function withVariable(name, value, run) {
  const original = process.env[name];
  process.env[name] = value;
  await run().finally(() => Object.assign(process.env, { [name]: original }));
}

test('close() ends a stubborn tree, even with nothing on the PATH', async () => {
  const { child, pids } = await stubbornTree();
  assert.equal(new Set(pids.filter(isRunning)).size, 3);
  await withVariable('PATH', '', () => child.close());
  await assertGone(pids);
});

test('without taskkill, close() ends the child itself, and warns of the rest', async () => {
  const { child, pids } = await stubbornTree();
  await withVariable('SystemRoot', resolve('no-such-folder'), () => child.close());
  for (const pid of pids.slice(1).filter(isRunning)) process.kill(pid);
  await assertGone(pids);
  assert.match((await takeWarnings()).join(), /"server".* may still be running: taskkill could not be run/);
});

test('a helper whose parent has exited cannot be found, and close() warns of it', async () => {
  const child = start('server');
  const helper = await child.call('startHelper');
  await child.close();
  process.kill(helper);
  assert.match((await takeWarnings()).join(), /"server".* may still be running: its stderr is still open/);
});

for (const [plan, code] of Object.entries({ exit: 3, throw: 1, SIGINT: 1, SIGBREAK: 1, SIGHUP: 1 })) {
  test(`a tree ends with its parent, and a child that heeds its stdin can save first: ${plan}`, async () => {
    const { status, stderr } = spawnSync(process.execPath, ['parent.mjs', plan], { encoding: 'utf8' });
    await assertGone(JSON.parse(readFileSync(`${plan}.json`)));
    assert.deepEqual([status, /Error/.test(stderr)], [code, plan === 'throw'], stderr);
    assert.equal(readFileSync(`${plan}.saved`, 'utf8'), 'saved');
  });
}

test("the MCP SDK's client reaches a shim through mcpTransport, and is told why it crashed", async () => {
  const client = closing(new Client({ name: 'client', version: '1' }));
  await client.connect(mcpTransport(() => start('server', [], { dialect: 'mcp' })));
  assert.equal(client.getServerVersion().name, 'server');
  await assert.rejects(client.callTool({ name: 'any' }), /code 2.*no licence/s);
});

test('vscode-jsonrpc reaches a shim through lspTransports, and is told why it crashed', async () => {
  const { reader, writer } = lspTransports(start('server', [], { dialect: 'lsp' }));
  const connection = createMessageConnection(reader, writer);
  connection.listen();
  assert.deepEqual(await connection.sendRequest('echo', { text: 'é' }), { text: 'é' });
  await assert.rejects(connection.sendRequest('crash', { text: 'no licence', code: 2 }), /code 2.*no licence/s);
  connection.dispose();
});

test('acpStream carries whole messages to a shim and back', async () => {
  const { readable, writable } = acpStream(start('server', [], { dialect: 'acp' }));
  await writable.getWriter().write({ jsonrpc: '2.0', id: 7, method: 'echo', params: { text: 'é' } });
  assert.deepEqual((await readable.getReader().read()).value, { jsonrpc: '2.0', id: 7, result: { text: 'é' } });
});

test('a bridge joins a named pipe to a shim, and ends the child with the client', async () => {
  const server = closing(await listen(`unix:${pipeName()}`, { listen: false }));
  const child = start('server', [], { framing: 'newline', listen: false });
  const ended = new Promise((onEnded) => server.on('peer-accepted', (peer) => onEnded(bridge(peer, child))));
  const client = await connect(server.address);
  assert.deepEqual(await client.call('echo', [1]), [1]);
  await client.close();
  assert.deepEqual([(await ended).reason, (await child.closed).exitCode], ['ended', 0]);
});

const command = (line, input) => execSync(`jsonrpc-duplex ${line}`, { input, encoding: 'utf8', stdio: 'pipe' });

test('the command calls a shim, with params from a file that PowerShell saved', () => {
  writeFileSync('my params.json', '\ufeff["é"]\r\n', 'utf16le');
  assert.deepEqual(JSON.parse(command('call echo "@my params.json" -- server')), ['é']);
});

test('the command runs a script with CRLF through tap, and reports on the trace', () => {
  const printed = command('repl -- jsonrpc-duplex tap --out "my trace.jsonl" -- server', 'echo [41]\r\necho [42]\r\n');
  assert.match(printed, /41.*42/s);
  assert.match(command('report "my trace.jsonl"'), /echo +2/);
});
