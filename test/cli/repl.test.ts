import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { cli, fileWith, jsonLines, savings, server, start, testOnTerminal } from '../support/command.js';
import { projectPath } from '../support/system.js';

const bin = (name: string) => projectPath(`node_modules/.bin/${name}`);

async function repl(input: string | Uint8Array, args = ['--', ...server()]) {
  const outcome = await cli(['repl', ...args], { input });
  return { ...outcome, results: jsonLines(outcome.stdout) };
}

test('the example script gets a hover from typescript-language-server', async () => {
  const script = readFileSync(projectPath('docs/examples/hover.rpc'));
  const { code, results, stderr } = await repl(script, [
    '--dialect',
    'lsp',
    '--',
    bin('typescript-language-server'),
    '--stdio',
  ]);
  expect(results[1].contents.value).toContain('const answer: 42');
  expect(stderr).toMatch(/← workspace\/configuration .*answered \[null\]/);
  expect(code).toBe(0);
});

test('a script waits for the diagnostics of pyright, which needs its calls answered', async () => {
  const textDocument = { uri: 'file:///project/a.py', languageId: 'python', version: 1, text: 'missing\n' };
  const workspace = { configuration: true, didChangeConfiguration: { dynamicRegistration: true } };
  const script = `
    initialize ${JSON.stringify({ processId: null, rootUri: null, capabilities: { workspace } })}
    notify initialized {}
    notify textDocument/didOpen ${JSON.stringify({ textDocument })}
    .wait textDocument/publishDiagnostics`;
  const { code, results } = await repl(script, ['--dialect', 'lsp', '--', bin('pyright-langserver'), '--stdio']);
  expect(results[1].diagnostics[0].message).toContain('"missing" is not defined');
  expect(code).toBe(0);
});

const SCRIPT = `# A comment
echo ["Zürich # 1"]\u00a0# and another, after a no-break space
// a third
call echo {
  # inside
  "a": 1, // here too
  "b": 2
}
{"jsonrpc": "2.0", "id": 9, "method": "echo", "params": [3]}
{"method": "echo", "params": ["a notification"]}
notify echo ["another"]
echo # with no params
`;

test.each(Object.keys(savings))('a script reads the same with %s', async (saving) => {
  const results = [['Zürich # 1'], { a: 1, b: 2 }, [3], null];
  expect(await repl(savings[saving](SCRIPT))).toMatchObject({ code: 0, stderr: '', results });
});

test('params come from a file, and .exit ends the script', async () => {
  const { results } = await repl(`echo @${fileWith('[1]', 'my params.json')} # why\n.exit\necho [2]\n`);
  expect(results).toEqual([[1]]);
});

test('a line that fails is reported with its place, and the script goes on', async () => {
  expect(await repl('fail ["No"]\necho [1]\n')).toMatchObject({ code: 1, results: [[1]] });
  const { code, results, stderr } = await repl('\n  echo {"a": x}\n.oops\n.wait\n[1]\nfail ["No"]\necho [1]\necho [\n');
  expect([code, results]).toEqual([2, [[1]]]);
  expect(stderr.trim().split('\n')).toEqual(
    [
      'line 2, column 14',
      'line 3: there is no command .oops',
      'line 4: .wait needs',
      'line 5: expected',
      'error 42',
      'line 8, column 7',
    ].map((part) => expect.stringContaining(part)),
  );
});

test("the server's calls get the usual answers, or those of .answer", async () => {
  const { results } = await repl(`
    ask ["workspace/configuration", {"items": [{}, {}]}]
    ask ["client/registerCapability"]
    ask ["workspace/applyEdit"]
    ask ["roots/list"]
    ask ["unheard/of"]
    .answer unheard/of "yes"
    ask ["unheard/of"]`);
  expect(results).toMatchObject([[null, null], null, { applied: false }, { roots: [] }, { code: -32601 }, 'yes']);
});

test('.wait takes notifications that have come already, each once, and heeds --timeout', async () => {
  const script = 'tell ["n", [1]]\ntell ["n", [2]]\n.wait n\n.wait n\n.wait n\n';
  const outcome = await repl(script, ['--timeout', '4s', '--', ...server()]);
  expect(outcome).toMatchObject({ code: 3, results: [null, null, [1], [2]] });
  expect(outcome.stderr).toContain('Waited 4000 ms for the notification "n"');
});

test('.wait with JSON takes the notification that contains it, and leaves the others', async () => {
  const told = [
    { uri: 'a', items: [{ code: 1 }, { code: 2, text: 'two' }] },
    { uri: 'b', items: [{ code: 3 }] },
    { uri: 'a', items: [] },
    { uri: 'a', items: [{ code: '2' }] },
  ];
  const patterns = ['{"items": [{"code": "2"}]}', '{"uri": "a", "items": []}', '{"items": [{"code": 2}]}', ''];
  const script = [
    ...told.map((params) => `notify tell ["n", ${JSON.stringify(params)}]`),
    ...patterns.map((pattern) => `.wait n ${pattern}`),
  ];
  expect(await repl(script.join('\n'))).toMatchObject({ code: 0, results: [told[3], told[2], told[0], told[1]] });
});

test('a crash ends the script, and is told once', async () => {
  const { code, results, stderr } = await repl('quit [5]\necho [1]\n');
  expect([code, results, stderr.match(/exited with code 5/g).length]).toEqual([3, [], 1]);
});

test('a crash ends it even while stdin is open and silent', async () => {
  const { child, ended } = start(['repl', '--', ...server()]);
  child.stdin.write('notify quit [5]\n');
  expect(await ended).toMatchObject({ code: 3, stderr: expect.stringMatching(/^[^\n]*exited with code 5\.\n$/) });
});

test('a server that cannot start fails a script of nothing but a notification', async () => {
  expect((await repl('notify a\n', ['--', 'no-such-server'])).code).toBe(3);
});

test('Ctrl-C ends a script', async () => {
  const { child, shows, ended } = start(['repl', '--', ...server()]);
  child.stdin.write('hang\necho [1]\n');
  await shows('stderr', /hanging/);
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ code: 130, stdout: '' });
});

describe('on a terminal', () => {
  async function session(flags: string[] = []) {
    const { child, shows, ended } = start(['repl', ...flags, '--', ...server()], {
      terminal: true,
      env: { NO_COLOR: '1' },
    });
    const type = (keys: string, awaited: RegExp) => child.stdin.write(keys) && shows('stdout', awaited);
    await shows('stdout', /> /);
    return { type, ended };
  }

  testOnTerminal('Ctrl-C cancels only the call or the unfinished statement, and Ctrl-D ends', async () => {
    const { type, ended } = await session();
    await type('hang\r', /hanging/);
    await type('\x03', /Cancelled.*> /s);
    await type('echo [6,\r', /… /);
    await type('\x03', /Cancelled.*> /s);
    await type('echo [\r', /… /);
    await type('7]\r', /\[\r\n {2}7\r\n\].*> /s);
    await type('\x04', /\n/);
    expect((await ended).code).toBe(0);
  });

  testOnTerminal("Tab completes the dialect's methods, and the server's exit ends the session", async () => {
    const { type, ended } = await session(['--dialect', 'lsp']);
    await type('textDocument/ho', /ho/);
    await type('\t', /ver/);
    await type('\x03', /> /);
    await type('notify quit [0]\r', /The server has ended the connection/);
    expect((await ended).code).toBe(0);
  });
});

test('a statement of 100,000 lines with comments is read whole', async () => {
  const items = Array.from({ length: 100_000 }, (_, index) => `item # ${index}`);
  const lines = items.map((item) => `  "${item}", // a comment with a " in it`);
  const { code, results } = await repl(`echo [\n${lines.join('\n')}\n"\\\\"] # done\necho [1]\n`);
  expect([code, results]).toEqual([0, [[...items, '\\'], [1]]]);
});

test('a statement ends at its first broken line, which is named', async () => {
  const { code, results, stderr } = await repl('echo {\n  "a": 1\necho [1]\necho [\n"open\necho [2]\n');
  expect([code, results]).toEqual([2, [[2]]]);
  expect(stderr).toMatch(/line 3, column 1: unexpected echo.*\n.*line 5, column 6/);
});

test('long runs of blanks and of carriage returns are passed over', async () => {
  const script = `echo @${fileWith('[1]')}${' '.repeat(1e6)}# why${'\r'.repeat(300_000)}echo [${' '.repeat(1e6)}2]`;
  expect(await repl(script)).toMatchObject({ code: 0, results: [[1], [2]] });
});
