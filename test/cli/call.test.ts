import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { cli, fileWith, program, savings, server, start, testOnTerminal } from '../support/command.js';
import { projectPath, scratchFolder } from '../support/system.js';

const call = (args: string[], options = {}) => cli(['call', ...args, '--', ...server()], options);

test('prints the result on stdout, and nothing else anywhere', async () => {
  expect(await call(['echo', '{"city": "Zürich"}'])).toMatchObject({
    code: 0,
    stdout: '{"city":"Zürich"}\n',
    stderr: '',
  });
});

test('a large result arrives whole in a pipe', async () => {
  const params = JSON.stringify(['x'.repeat(5_000_000)]);
  const { stdout } = await call(['echo', '-'], { input: params });
  expect(stdout === `${params}\n`).toBe(true);
});

test('an error answer exits 1, with its code, message and data on stderr', async () => {
  const stderr = '"fail" failed with error 42: No luck\n{"tries":3}\n';
  expect(await call(['fail', '["No luck", {"tries": 3}]'])).toMatchObject({ code: 1, stdout: '', stderr });
});

test("the server's notifications go to stderr", async () => {
  const outcome = await call(['tell', '["log", {"text": "hi"}]']);
  expect(outcome).toMatchObject({ stdout: 'null\n', stderr: '← log {"text":"hi"}\n' });
});

test("--verbose shows the messages and the server's stderr", async () => {
  const { stderr } = await call(['tell', '["log"]', '--verbose']);
  expect(stderr).toMatch(/--> .*"method":"tell".*\n.*<-- .*"method":"log".*\n.*<-- .*"result":null/);
  expect((await call(['quit', '[0, "bye\\n"]', '-v'])).stderr).toMatch(/^bye$/m);
});

test('--msgpack keeps bytes and large integers', async () => {
  const { stdout } = await call(['bytes', '--msgpack', '--framing', 'length-prefix']);
  expect(stdout).toBe('{"bytes":{"$base64":"AQID"},"big":1152921504606846976}\n');
});

describe('--stream', () => {
  test("prints each value on a line, and then the stream's failure", async () => {
    const stdout = '{"number":1}\n{"number":2}\n';
    expect(await call(['count', '{"to": 2}', '--stream'])).toMatchObject({ code: 0, stdout, stderr: '' });
    const stderr = '"count" failed with error 42: Lost count\n';
    expect(await call(['count', '{"to": 2, "failure": "Lost count"}', '--stream'])).toMatchObject({
      code: 1,
      stdout,
      stderr,
    });
  });

  test.each([
    ['its reader has seen enough', (child) => child.stdout.destroy(), 0],
    ['Ctrl-C is pressed', (child) => child.kill('SIGINT'), 130],
  ])('ends an endless stream once %s', async (_, stop, code) => {
    const { child, shows, ended } = start(['call', 'count', '--stream', '--', ...server()]);
    await shows('stdout', /"number":100\}/);
    stop(child);
    expect((await ended).code).toBe(code);
  });

  test('is asked for by a call of a method that streams', async () => {
    expect((await call(['count', '{"to": 2}'])).stderr).toContain('Read it with call --stream.');
  });

  test('says so if the result is no stream', async () => {
    const stderr = expect.stringContaining('is not a stream. Leave out --stream');
    expect(await call(['echo', '{"a": 1}', '--stream'])).toMatchObject({ code: 3, stdout: '', stderr });
  });
});

describe('params', () => {
  test('that are nested too deeply are refused by name', async () => {
    const outcome = await call(['echo', `@${fileWith('['.repeat(2e5) + ']'.repeat(2e5), 'deep.json')}`]);
    expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining('deep.json is nested too deeply') });
  });

  test.each([[[]], [['--msgpack']]])('keep the digits of large integers, as the result does %j', async (flags) => {
    const params = '[9007199254740993,-9223372036854775807,"9007199254740993",1.5]';
    expect(await call(['echo', params, ...flags])).toMatchObject({ code: 0, stdout: `${params}\n` });
  });

  test('may hold a string of 24 MB that is full of escapes', async () => {
    const params = JSON.stringify({ text: '1e\n'.repeat(6e6) });
    const { code, stdout } = await call(['echo', `@${fileWith(params)}`]);
    expect([code, stdout === `${params}\n`]).toEqual([0, true]);
  });

  test.each(Object.keys(savings))('read the same from a file with %s', async (saving) => {
    const file = fileWith(savings[saving]('{\n  "city": "Zürich 🦊"\n}\n'));
    expect(await call(['echo', `@${file}`])).toMatchObject({ code: 0, stdout: '{"city":"Zürich 🦊"}\n' });
  });

  test.each([
    ['{\r\n  "a": 1,\r\n}', 'line 3, column 1: there is a comma before the closing }'],
    ['{\n  "a": nope}', 'line 2, column 9: unexpected ope}'],
    ["{'a': 1}", "line 1, column 2: unexpected 'a': 1} (keys and strings need straight double quotes)"],
    ['[1,\n 2\n\n', 'line 2, column 3: it ends too soon'],
    ['["a\nb"]', 'line 1, column 4: a string has a line break in it'],
    ['// Saved today\n{}', 'line 1, column 1: JSON can have no comments'],
    ['[-Infinity]', 'line 1, column 3: JSON has neither NaN nor Infinity'],
    ['{} {}', 'line 1, column 4: unexpected {}'],
    ['{"n": 1e999}', 'cannot be sent'],
    [Buffer.from('["Zürich"]', 'latin1'), 'Save it as UTF-8'],
    ['\n', 'There is no JSON in'],
  ])('%j is refused with the place of its fault', async (contents, message) => {
    const outcome = await call(['echo', `@${fileWith(contents)}`]);
    expect(outcome).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  });
});

test('an MCP server gets the whole environment, as from a shell', async () => {
  const source = 'console.error(process.env.API_KEY); process.exit(1)';
  const args = ['call', 'ping', '--dialect', 'mcp', '--', process.execPath, '-e', source];
  expect((await cli(args, { env: { API_KEY: 'sesame' } })).stderr).toContain('sesame');
});

test.each([
  [[], 'Usage:'],
  [['cal'], 'Did you mean call'],
  [['call'], "missing required argument 'method'"],
  [['call', 'echo'], 'Name a target'],
  [['call', 'echo', '--url', 'tcp://127.0.0.1:1', '--', 'server'], 'Name one target'],
  [['call', 'echo', '@absent.json', '--', ...server()], 'Cannot read absent.json: there is no such file.'],
  [['call', 'echo', '5', '--', ...server()], 'must be an array or an object'],
  [['call', 'echo', '--timeout', 'soon', '--', ...server()], 'such as 5s'],
  [['call', 'echo', '--framing', 'lines', '--', ...server()], 'content-length, newline'],
  [['call', 'echo', '--header', 'A: b', '--', ...server()], '--header needs an HTTP or WebSocket address'],
  [['call', 'echo', '--xmlrpc', '--', ...server()], '--xmlrpc needs an http://'],
  [['call', 'echo', '--msgpack', '--dialect', 'mcp', '--', ...server()], 'cannot be used with the text framing'],
  [['call', 'echo', '--stream', '--url', 'http://127.0.0.1:0'], '--stream needs a connection'],
  [['call', 'echo', '--init', '--dialect', 'mcp', '--url', 'http://127.0.0.1:0'], '--init needs a connection'],
  [['call', 'echo', '--init', '--', ...server()], 'with a handshake: lsp, mcp, mcp-2026, acp, dap'],
  [['repl', '--init-params', '[]', '--dialect', 'lsp', '--', ...server()], '--init-params must be a JSON object'],
  [['repl', '--init-params', '{a}', '--dialect', 'lsp', '--', ...server()], 'in --init-params, line 1, column 2'],
  [['call', 'echo', '--proxy', '127.0.0.1:0', '--', ...server()], '--proxy needs an http://'],
  [['call', 'echo', '--proxy', 'ftp://127.0.0.1:0', '--url', 'http://127.0.0.1:0'], 'Write --proxy like'],
  [['tap', '--out', 'trace.jsonl'], 'Name the server'],
])('bad usage exits 2: case %#', async (args, message) => {
  expect(await cli(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test.each(['', 'call', 'notify', 'repl', 'bridge', 'tap', 'replay', 'report'])(
  '%s --help has examples',
  async (name) => {
    const stdout = expect.stringContaining(`Examples:\n  jsonrpc-duplex ${name}`);
    expect(await cli([name, '--help'].filter(Boolean))).toMatchObject({ code: 0, stdout });
  },
);

describe('with no answer', () => {
  test.each(['call', 'notify'])('%s exits 3 if the command does not exist', async (kind) => {
    const outcome = await cli([kind, 'echo', '--', 'no-such-server']);
    expect(outcome).toMatchObject({ code: 3, stderr: expect.stringMatching(/no-such-server.*not found/) });
  });

  test("a crash exits 3, with the server's last words", async () => {
    const stderr = expect.stringMatching(/exited with code 7.*Out of cheese/s);
    expect(await call(['quit', '[7, "Out of cheese"]'])).toMatchObject({ code: 3, stderr });
  });

  test('a timeout exits 3, and hints at the framing', async () => {
    const outcome = await cli(['call', 'echo', '--timeout', '0.1s', '--', ...program('process.stdin.resume()')]);
    expect(outcome).toMatchObject({ code: 3, stderr: expect.stringMatching(/100 ms.*--timeout.*--framing newline/s) });
    expect(outcome.stderr.match(/--framing/g)).toHaveLength(1);
  });

  test('the hint after a timeout suits --msgpack', async () => {
    const args = ['call', 'echo', '--msgpack', '--timeout', '0.1s', '--', ...program('process.stdin.resume()')];
    expect((await cli(args)).stderr).toContain('Try --framing length-prefix.');
  });

  test('a long wait says so, and hints at the framing', async () => {
    const { shows } = start(['call', 'echo', '--dialect', 'mcp', '--', ...program('process.stdin.resume()')]);
    const [notice] = await shows('stderr', /Still waiting.*\n.*\n/);
    expect(notice).toMatch(/answer to "echo".*does not read newline framing, try --framing content-length/s);
  });

  test('Ctrl-C cancels the call and leaves no child', async () => {
    const { child, shows, ended } = start(['call', 'hang', '--verbose', '--', ...server()]);
    const [, pid] = await shows('stderr', /"pid":(\d+)/);
    child.kill('SIGINT');
    expect(await ended).toMatchObject({ code: 130, stderr: expect.stringMatching(/\$\/cancelRequest.*aborted/s) });
    expect(() => process.kill(Number(pid), 0)).toThrow('ESRCH');
  });
});

describe("a server's text cannot send escape codes", () => {
  const text = '\x1b[2J\x9b31m\x07\rx\x7f\u202e';
  const active = /[^\P{Cc}\n]|\u202e/u;

  test.each([
    ['echo', [text]],
    ['fail', [text, text]],
    ['tell', [text, [text]]],
    ['ask', [text, [text]]],
    ['quit', [1, text]],
  ])('through %s', async (method, params) => {
    for (const flags of [[], ['--verbose']]) {
      const { stdout, stderr } = await call([method, JSON.stringify(params), ...flags]);
      expect(stdout + stderr).toContain('\\u202e');
      expect(stdout + stderr).not.toMatch(active);
    }
  });

  test('and a result still parses to the same value', async () => {
    expect(JSON.parse((await call(['echo', JSON.stringify([text])])).stdout)).toEqual([text]);
  });
});

testOnTerminal('a terminal gets indented JSON, in colour unless NO_COLOR is set', async () => {
  const shown = async (env = {}) =>
    (await start(['call', 'echo', '{"a":[],"b":[9007199254740993]}', '--', ...server()], { terminal: true, env }).ended)
      .stdout;
  expect(await shown()).toContain('{\r\n  \x1b[34m"a"\x1b[0m: [],');
  expect(await shown({ NO_COLOR: '1' })).toBe('{\r\n  "a": [],\r\n  "b": [\r\n    9007199254740993\r\n  ]\r\n}\r\n');
});

test('.jsonrpcclientrc applies, and a bad one is named', async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, '.jsonrpcclientrc'), '[general]\nid_generator = uuid\nbasic_logging = yes\n');
  const { stdout, stderr } = await call(['id'], { cwd });
  expect(JSON.parse(stdout)).toMatch(/^[\da-f-]{36}$/);
  expect(stderr).toContain('-->');
  writeFileSync(join(cwd, '.jsonrpcclientrc'), 'nonsense');
  expect(await call(['id'], { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining('rc, line 1') });
});

describe('notify', () => {
  const notify = (source: string, ...flags: string[]) => cli(['notify', 'save', ...flags, '--', ...program(source)]);

  test('waits for a server that is slow to start', async () => {
    const slow = `setTimeout(() => process.stdin.on('data', () => console.error('has read it')), 3000)`;
    expect(await notify(slow, '-v')).toMatchObject({ code: 0, stderr: expect.stringContaining('has read it') });
  });

  test.each([
    ['setInterval(() => {}, 1000)', ['--timeout', '500'], 'Waited 500 ms for the server to read'],
    ['setTimeout(() => process.exit(7), 200)', [], 'exited with code 7'],
    [
      `process.stdin.once('data', () => console.log('{"jsonrpc":"2.0","id":null,"error":{"code":-32700,"message":"?"}}'))`,
      ['--framing', 'newline'],
      'could not read the notification',
    ],
  ])('exits 3 if the server never reads: %s', async (source, flags, message) => {
    expect(await notify(source, ...flags)).toMatchObject({ code: 3, stderr: expect.stringContaining(message) });
  });
});

test('output that is cut off exits 3, though the call has its answer', async () => {
  // The server asks for a reply that no pipe holds, answers our call, and never reads.
  const messages = [
    { jsonrpc: '2.0', id: 'x'.repeat(4_000_000), method: 'ping' },
    { jsonrpc: '2.0', id: 1, result: 'done' },
  ];
  const file = fileWith(messages.map((message) => `${JSON.stringify(message)}\n`).join(''));
  const outcome = await cli(['call', 'a', '--dialect', 'plain', '--', 'sh', '-c', 'cat "$0"; sleep 60', file]);
  expect(outcome).toMatchObject({ code: 3, stdout: '"done"\n', stderr: expect.stringContaining('bytes unsent') });
});

test('a failed MCP tool is printed, and exits 1 from call and from a script', async () => {
  const target = ['--init', '--dialect', 'mcp', '--', projectPath('node_modules/.bin/mcp-server-everything'), 'stdio'];
  const params = '{"name": "get-sum", "arguments": {"a": "one"}}';
  const stdout = expect.stringContaining('"isError":true');
  const failed = { code: 1, stdout, stderr: expect.stringContaining('The tool failed: ') };
  expect(await cli(['call', 'tools/call', params, ...target])).toMatchObject(failed);
  expect(await cli(['repl', ...target], { input: `tools/call ${params}` })).toMatchObject(failed);
  expect((await call(['echo', '{"isError": true}'])).code).toBe(0);
});
