import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, constants, existsSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { COMMAND, cli, fileWith, jsonLines, program, server, start } from '../support/command.js';
import { call, framed, note } from '../support/peers.js';
import { scratchFolder } from '../support/system.js';

const MIRROR = program('process.stdin.pipe(process.stdout)');
const tracePath = () => join(scratchFolder(), 'trace.jsonl');
const entriesOf = (path: string) => jsonLines(readFileSync(path, 'utf8')).slice(1);

/** Sends bytes through a mirror, checks that they come back untouched, and returns the entries of their way there. */
async function recorded(input: string | Buffer) {
  const out = tracePath();
  const { code, bytes, stderr } = await cli(['tap', '--out', out, '--', ...MIRROR], { input });
  expect({ code, stderr, isUntouched: bytes.equals(Buffer.from(input)) }).toEqual({
    code: 0,
    stderr: '',
    isUntouched: true,
  });
  return { text: readFileSync(out, 'utf8'), entries: entriesOf(out).filter(({ direction }) => direction === 'out') };
}

test.each([
  ['content-length', []],
  ['newline', []],
  ['json-stream', []],
  ['length-prefix', []],
  ['length-prefix', ['--msgpack']],
  ['content-length', ['--msgpack']],
])('records a call in %s %j without being told which', async (framing, flags) => {
  const out = tracePath();
  const before = Date.now() - 1000;
  const tapped = [...COMMAND, 'tap', '--out', out, '--', ...server()];
  expect((await cli(['call', 'echo', '["é"]', '--framing', framing, ...flags, '--', ...tapped])).stdout).toBe(
    '["é"]\n',
  );
  const time = expect.toSatisfy((ms) => ms > before && ms < Date.now() + 1000);
  const pid = expect.any(Number);
  expect(jsonLines(readFileSync(out, 'utf8'))).toEqual([
    { format: 'jsonrpc-duplex-trace', version: 1, pid },
    { pid, direction: 'out', time, bytes: expect.any(Number), message: call(1, 'echo', ['é']) },
    { pid, direction: 'in', time, bytes: expect.any(Number), message: { jsonrpc: '2.0', id: 1, result: ['é'] } },
    { pid, direction: 'in', time, exit: { code: 0, requested: true }, text: 'The server exited with code 0.' },
  ]);
});

test('records pretty-printed values back to back', async () => {
  const messages = [call(1, 'a', [1]), note('b', {})];
  const { entries } = await recorded(messages.map((message) => JSON.stringify(message, null, 2)).join(''));
  expect(entries.map(({ message }) => message)).toEqual(messages);
});

test('a message keeps its digits and its size, on one line', async () => {
  const body = '{"method": "é",\r\n"params": [12345678901234567890]}';
  expect((await recorded(framed(body))).text).toMatch(
    /"bytes":51,.*"message":\{"method": "é", "params": \[12345678901234567890\]\}\}/,
  );
});

test.each([
  ['pretty-printed', '{\n  "method": "a",\n  "params": [12345678901234567890]\n}'],
  ['back to back', '{"jsonrpc":"2.0","method":"a"}{"method":"a","params":[12345678901234567890]}'],
  ['after log text', '{"method":"a"}\nready{"jsonrpc":"2.0","method":"a","params":[12345678901234567890]}\n'],
])('a message that is %s keeps its digits', async (_, input) => {
  expect((await recorded(input)).text).toMatch(/"message":.*\[12345678901234567890\]/);
});

test('noise, broken JSON and a cut-off message are recorded as such', async () => {
  const { entries } = await recorded(`Starting\n${framed('{"id": 1,')}${framed(note('ok'))}Content-Length: 9\r\n\r\n{`);
  expect(entries).toMatchObject([
    { text: expect.stringContaining('Starting') },
    { text: '{"id": 1,', problem: expect.stringContaining('not valid JSON') },
    { message: { method: 'ok' } },
    { problem: expect.stringContaining('8 of its 9 bytes missing') },
  ]);
});

test('recording goes on after a fault that would end a connection', async () => {
  const out = tracePath();
  const { child, shows, ended } = start(['tap', '--out', out, '--', ...MIRROR]);
  child.stdin.write('Content-Length: many\r\n\r\n');
  await shows('stdout', /many\r\n\r\n/);
  child.stdin.end(framed(note('ok')));
  await ended;
  const entries = entriesOf(out).filter(({ direction }) => direction === 'in');
  expect(entries).toMatchObject([
    { problem: expect.stringContaining('Content-Length') },
    { message: { method: 'ok' } },
    { exit: { code: 0 } },
  ]);
});

test('megabytes of random bytes pass untouched, and leave a trace that can be read', async () => {
  const { text } = await recorded(randomBytes(2_000_000));
  expect(await cli(['report', '-'], { input: text })).toMatchObject({ code: 0, stderr: '' });
});

test('the trace is private, even if the file was there before, and {pid} keeps runs apart', async () => {
  const old = fileWith('');
  chmodSync(old, 0o644);
  await cli(['tap', '--out', old, '--', ...MIRROR]);
  const cwd = scratchFolder();
  const { child, ended } = start(['tap', '--out', 'run-{pid}', '--', ...program('')], { cwd });
  await ended;
  expect([old, join(cwd, `run-${child.pid}`)].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600]);
});

test('a restart adds to the trace, so the crash is kept', async () => {
  const out = tracePath();
  for (const source of ['throw new Error("the crash")', '']) await cli(['tap', '--out', out, '--', ...program(source)]);
  expect((await cli(['report', out, '--check'])).stdout).toMatch(/Error: the crash.*1 fault .* of 2 traces/s);
});

test('a file that is no trace is left as it is, and no server is started', async () => {
  const out = fileWith('{"name": "settings"}\n');
  const stderr = expect.stringContaining('is not a trace file');
  const outcome = await cli(['tap', '--out', out, '--', ...program('console.log("started")')]);
  expect(outcome).toMatchObject({ code: 2, stdout: '', stderr });
  expect(readFileSync(out, 'utf8')).toBe('{"name": "settings"}\n');
});

function namedPipe() {
  const path = tracePath();
  execFileSync('mkfifo', [path]);
  return path;
}

test.each([
  ['its folder does not exist', () => join(scratchFolder(), 'absent', 'trace.jsonl')],
  ['it is a folder', scratchFolder],
  ['it is a pipe that nothing reads', namedPipe],
  ...(existsSync('/dev/full') ? [['the disk is full', () => '/dev/full'] as const] : []),
])('the traffic passes though the trace cannot be written: %s', async (reason, path) => {
  const input = framed(note('a')).repeat(1000);
  const outcome = await cli(['tap', '--out', path(), '--', ...MIRROR], { input });
  expect(outcome).toMatchObject({ code: 0, stdout: input, stderr: expect.stringContaining(reason) });
});

test('a trace that is written slowly does not hold up the traffic', async () => {
  const out = namedPipe();
  const reader = openSync(out, constants.O_RDONLY | constants.O_NONBLOCK);
  const { child, shows, ended } = start(['tap', '--out', out, '--', ...MIRROR]);
  child.stdin.write(framed(note('big', ['x'.repeat(1_000_000)])) + framed(note('last')));
  await shows('stdout', /last/);
  // Only now is the trace read.
  child.stdin.end();
  const chunks: Buffer[] = [];
  await expect.poll(() => readSync(reader, Buffer.alloc(1)), { timeout: 30_000 }).toBe(1);
  for await (const chunk of new Socket({ fd: reader, writable: false })) chunks.push(chunk);
  expect(String(Buffer.concat(chunks)).match(/"method":"\w+"/g)).toHaveLength(4);
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});

test('arguments, stderr and the exit code pass untouched, while stdin is still open', async () => {
  const source = 'process.stderr.write("\\x1b[1m" + process.argv.slice(1)); process.exitCode = 42';
  const { ended } = start(['tap', '--out', tracePath(), '--', ...program(source), '--', '--help', '--out']);
  expect(await ended).toMatchObject({ code: 42, stdout: '', stderr: '\x1b[1m--help,--out' });
});

test('stderr is recorded line by line, however it is cut, and the exit comes last', async () => {
  const out = tracePath();
  const script = String.raw`printf 'one\r\n\ntw\303' >&2; read go; printf '\266\nno end' >&2; exit 3`;
  const { child, shows, ended } = start(['tap', '--out', out, '--', 'sh', '-c', script]);
  await shows('stderr', /tw/);
  child.stdin.end();
  expect(await ended).toMatchObject({ code: 3, stderr: 'one\r\n\ntwö\nno end' });
  const time = expect.any(Number);
  expect(entriesOf(out)).toEqual([
    ...['one', 'twö', 'no end'].map((text) => ({ pid: child.pid, direction: 'in', time, stderr: true, text })),
    {
      pid: child.pid,
      direction: 'in',
      time,
      exit: { code: 3, requested: true },
      text: 'The server exited with code 3.',
    },
  ]);
});

test.each([
  ['reads', (stderr: Readable) => stderr],
  ['has closed', (stderr: Readable) => stderr.destroy()],
])('megabytes of stderr that the client %s are all recorded', async (_, treat) => {
  const out = tracePath();
  const { child, ended } = start(['tap', '--out', out, '--', 'sh', '-c', 'seq -f %0999g 5000 >&2']);
  const isRead = !treat(child.stderr).destroyed;
  const { code, stderr } = await ended;
  expect([code, stderr.length]).toEqual([0, isRead ? 5_000_000 : 0]);
  expect(entriesOf(out).map(({ text }) => Number(text))).toEqual([...Array.from(Array(5000), (_, n) => n + 1), NaN]);
});

test('a stderr that the client never reads holds up neither the traffic nor the exit', async () => {
  const source = `console.error('x'.repeat(5e6)); process.stdin.on('end', () => process.exit(7)).pipe(process.stdout)`;
  const { child, shows } = start(['tap', '--out', tracePath(), '--', ...program(source)]);
  child.stderr.pause();
  child.stdin.write(framed(note('through')));
  await shows('stdout', /through/);
  child.stdin.end();
  expect(await once(child, 'exit')).toEqual([7, null]);
});

test('a signal that the client has sent is recorded as requested', async () => {
  const out = tracePath();
  const { child, shows, ended } = start(['tap', '--out', out, '--', 'sh', '-c', 'echo ready >&2; read never']);
  await shows('stderr', /ready/);
  child.kill('SIGTERM');
  await ended;
  expect(entriesOf(out).at(-1).exit).toEqual({ signal: 'SIGTERM', requested: true });
});

test('a client that reads late still gets all that the server wrote before it exited', async () => {
  const source = 'process.stdout.write("x".repeat(300000)); console.error("written")';
  const { child, shows, ended } = start(['tap', '--out', tracePath(), '--', ...program(source)]);
  child.stdout.pause();
  await shows('stderr', /written/);
  // Longer than tap waits for a silent pipe.
  setTimeout(() => child.stdout.resume(), 1000);
  expect((await ended).stdout).toHaveLength(300_000);
});

test.each(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR1'] as const)(
  '%s reaches the server, which decides',
  async (signal) => {
    const source = `process.on('${signal}', () => process.exit(9)); console.log('ready'); process.stdin.resume()`;
    const { child, shows, ended } = start(['tap', '--out', tracePath(), '--', ...program(source)]);
    await shows('stdout', /ready/);
    child.kill(signal);
    expect(await ended).toMatchObject({ code: 9, stderr: '' });
  },
);

test.each(['TERM', 'KILL', 'PIPE', 'USR1'])(
  'tap dies of SIG%s if the server does, with the trace whole',
  async (name) => {
    const out = tracePath();
    const { signal } = await start(['tap', '--out', out, '--', 'sh', '-c', `echo bye; kill -${name} $$`]).ended;
    expect(signal).toBe(`SIG${name}`);
    expect(entriesOf(out)).toMatchObject([
      { text: expect.stringContaining('bye') },
      { exit: { signal, requested: false } },
    ]);
  },
);

// Holds the thread that has just closed stdout, as a busy machine may, while the recorder's thread goes on.
const STALL_AFTER_CLOSE = `
  const fs = require('node:fs');
  const { closeSync } = fs;
  fs.closeSync = (fd) => {
    closeSync(fd);
    if (fd !== 1) return;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
    if (fs.existsSync('/dev/fd/1')) fs.writeSync(2, 'another file has taken the number of stdout');
  };`;

test.each([
  ['at full speed', ''],
  ['on a busy machine', STALL_AFTER_CLOSE],
])('the client sees the end of a stdout that the server closes while it runs on, %s', async (_, preload) => {
  const out = tracePath();
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(fileWith(preload, 'preload.cjs'))}` };
  const { child, ended } = start(['tap', '--out', out, '--', 'sh', '-c', 'exec >&-; read code; exit $code'], { env });
  await once(child.stdout, 'end');
  child.stdin.end('5\n');
  expect(await ended).toMatchObject({ code: 5, stderr: '' });
  expect(entriesOf(out)).toMatchObject([
    { direction: 'out', text: expect.stringContaining('5') },
    { exit: { code: 5 } },
  ]);
});

test('a process that the server leaves behind does not keep tap alive', async () => {
  const script = 'sleep 100 2>/dev/null & echo $!; exit 4';
  const { code, stdout } = await cli(['tap', '--out', tracePath(), '--', 'sh', '-c', script]);
  process.kill(Number.parseInt(stdout, 10));
  expect(code).toBe(4);
});

test('nor does one that keeps writing to stderr', async () => {
  const script = '(while echo chatter >&2; do sleep 0.02; done) >/dev/null & exit 4';
  expect((await cli(['tap', '--out', tracePath(), '--', 'sh', '-c', script])).code).toBe(4);
});

test.each([
  [127, 'no-such-server'],
  [126, join(process.execPath, 'server')],
])('a command that cannot be started exits %i, as in a shell', async (code, command) => {
  const out = tracePath();
  const outcome = await cli(['tap', '--out', out, '--', command]);
  expect(outcome).toMatchObject({ code, stdout: '', stderr: expect.stringContaining('could not be started') });
  expect(entriesOf(out)).toMatchObject([{ exit: { code }, text: expect.stringContaining('could not be started') }]);
});

test.each([
  ['Content-Length: x', `${framed(note('first'))}\r\nContent-Length: x\r\n\r\n${framed(note('second'))}`],
  ['{"jsonrpc":broken', `${JSON.stringify(note('first'))}\n{"jsonrpc":broken\n${JSON.stringify(note('second'))}\n`],
])('%s is recorded as it was, between the messages of the same write', async (text, input) => {
  const { entries } = await recorded(input);
  const unreadable = { text, problem: expect.any(String) };
  expect(entries).toMatchObject([{ message: { method: 'first' } }, unreadable, { message: { method: 'second' } }]);
});

test('a frame that the end cuts off is recorded as far as it came', async () => {
  const input = 'Content-Length: 50\r\n\r\n{"id":1,';
  expect((await recorded(input)).entries).toMatchObject([{ text: input, problem: expect.stringContaining('missing') }]);
});
