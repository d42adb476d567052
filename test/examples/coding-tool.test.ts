import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { LanguageServer } from '../../docs/examples/coding-tool/language-server.js';
import { languages } from '../../docs/examples/coding-tool/languages.js';
import { closing, failureOf, latch } from '../support/peers.js';
import { nextEvent } from '../support/servers.js';
import { projectPath, run, scratchFolder, testNeeding } from '../support/system.js';

// Each file uses greet at the start of its second line, and defines it below a gap that every edit widens.
const samples = [
  { ending: '.ts', test, use: 'export {};\ngreet();\n', definition: 'function greet() {}\n' },
  { ending: '.py', test, use: 'def main(): (\ngreet())\n', definition: 'def greet(): pass\n' },
  {
    ending: '.c',
    test: testNeeding('clangd', ['clangd', '--version']),
    use: 'int greet(void); int main(void) { return\ngreet(); }\n',
    definition: 'int greet(void) { return 0; }\n',
  },
];
const env = { ...process.env, PATH: `${projectPath('node_modules/.bin')}${delimiter}${process.env.PATH}` };

for (const { ending, test, use, definition } of samples) {
  const { command } = languages[ending];

  async function start(options = {}) {
    const root = scratchFolder();
    const path = join(root, `my fïle${ending}`);
    writeFileSync(path, use + definition);
    const watches = new Map<string, () => void>();
    const trace = ({ direction, message }) => {
      if (direction !== 'out') return;
      watches.get(message.method)?.();
      watches.delete(message.method);
    };
    const server = closing(new LanguageServer(root, languages[ending], { env, trace, grace: 30_000, ...options }));
    let gap = 0;
    const edit = () => server.edit(path, use + '\n'.repeat(++gap) + definition);
    const kill = () => server.supervisor.peer?.process.kill('SIGKILL');
    /** Runs a function when the next request of this method is sent, and resolves after that. */
    const when = (method: string, act = () => {}) => {
      const sent = latch();
      watches.set(method, () => {
        act();
        sent.open();
      });
      return sent.opened;
    };
    const expectEveryEdit = async () => {
      const found = await server.definitions(path, { line: 1, character: 1 });
      expect(found.map(({ range }) => range.start.line)).toEqual([2 + gap]);
    };
    await server.open(path);
    return { server, edit, kill, when, expectEveryEdit };
  }

  test(`${command} loses no edit whenever it is killed, and exits with 0`, { timeout: 300_000 }, async () => {
    const { server, edit, kill, when, expectEveryEdit } = await start();
    const signals: unknown[] = [];
    server.supervisor.on('stopped', ({ signal }) => signals.push(signal));
    await expectEveryEdit();

    // During an edit, then during the next onStart, then during the next onReady.
    when('textDocument/didChange', kill);
    edit();
    edit();
    for (const method of ['initialize', 'textDocument/didOpen']) {
      await when(method, kill);
      edit();
      await nextEvent(server.supervisor, 'stopped');
      edit();
    }
    // An edit while the server analyses what it has just been given.
    await when('textDocument/didOpen');
    edit();
    await expectEveryEdit();

    when('textDocument/definition', kill);
    edit();
    await expectEveryEdit();

    const { closed } = server.supervisor.peer;
    await server.close();
    expect(await closed).toMatchObject({ exitCode: 0 });
    expect(signals).toEqual([...Array(4).fill('SIGKILL'), null]);
  });

  test(`${command} answers an idle heartbeat, and stays down if it is killed during the stop`, async () => {
    const { server, kill, when, expectEveryEdit } = await start({ heartbeat: { every: 20, timeout: 50_000 } });
    const { peer } = server.supervisor;
    for (let pings = 0; pings < 5; pings++) await when('$/ping');
    await expectEveryEdit();
    expect(server.supervisor.peer).toBe(peer);

    when('shutdown', kill);
    await server.close();
    expect(await peer.closed).toMatchObject({ signal: 'SIGKILL' });
    expect(server.supervisor.peer).toBeUndefined();
  });
}

test('a server that is not installed is tried once, and the error says so', async () => {
  const root = scratchFolder();
  writeFileSync(join(root, 'a.ts'), '');
  const server = closing(new LanguageServer(root, { id: 'typescript', command: 'no-such-server', args: [] }));
  const error = await failureOf(server.open(join(root, 'a.ts')));
  expect(error.message).toMatch(/shouldRestart.*"no-such-server" could not be started/);
});

test('the command finds a definition in a file that is not open, and explains bad arguments', async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'main.ts'), "import { greet } from './lib';\ngreet();\n");
  writeFileSync(join(cwd, 'lib.ts'), '\nexport function greet() {}\n');
  const find = (...args: string[]) =>
    run('tsx', [projectPath('docs/examples/coding-tool/definition.ts'), ...args], { cwd });
  expect(await find('main.ts', '2', '1')).toEqual({ code: 0, stdout: 'lib.ts:2:17\n', stderr: '' });
  expect(await find('main.ts', 'two')).toMatchObject({ code: 2, stderr: expect.stringContaining('LINE COLUMN') });
  expect(await find('gone.ts', '1', '1')).toMatchObject({ code: 1, stderr: expect.stringMatching(/^ENOENT.*\n$/) });
});
