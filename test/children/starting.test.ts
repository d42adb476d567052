import { realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { getDefaultEnvironment } from '@modelcontextprotocol/client/stdio';
import { ConnectionClosedError, dialects } from 'jsonrpc-duplex';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { closing, failureOf, next } from '../support/peers.js';
import { projectPath } from '../support/system.js';
import { fixture, serverPeer } from './processes.js';

const file = projectPath('LICENSE');

test('arguments stay text', async () => {
  const args = ['a b', '', '$HOME', '`echo x`', '; echo x', '| cat', '*', '"\'', '%PATH%', 'é\n'];
  const child = closing(spawnPeer(process.execPath, [fixture('server'), '{}', ...args]));
  expect(await child.remote.about()).toMatchObject({ args, pid: child.process.pid });
});

test('cwd, env and the options of a peer are used', async () => {
  const options = { framing: 'newline' } as const;
  const child = serverPeer({ cwd: tmpdir(), env: { ONLY: 'this' }, ...options }, options);
  const { cwd, env } = await child.remote.about();
  expect([cwd, env.ONLY, env.PATH]).toEqual([realpathSync(tmpdir()), 'this', undefined]);
  expect(child.name).toBe(process.execPath);
});

test.each([
  ['mcp', 'mcp'],
  ['mcp-2026', 'mcp-2026'],
  ['a copy of mcp', { ...dialects.mcp }],
] as const)(
  "under %s a child gets only the variables that MCP's SDK passes on, or else its env",
  async (_, dialect) => {
    const envOf = async (env?: NodeJS.ProcessEnv) =>
      (await serverPeer({ dialect, env }, { framing: 'newline' }).call('about', {})).env;
    expect(await envOf()).toEqual(getDefaultEnvironment());
    expect(await envOf({ KEY: 'given' })).toEqual({ KEY: 'given' });
  },
);

test.each([
  ['a missing command', 'no-such-command-here', [], undefined, 'not found (ENOENT)'],
  ['a command line for a command', 'echo hello', [], undefined, 'not found (ENOENT)'],
  ['arguments in a command', 'echo hello', [], undefined, 'arguments must be given apart'],
  ['a path through a file', `${file}/server`, [], undefined, 'not found (ENOTDIR)'],
  ['a file that is not executable', file, [], undefined, 'may not be run (EACCES)'],
  ['a missing cwd', process.execPath, [], projectPath('no-such-folder'), 'no-such-folder does not exist'],
  ['a file for a cwd', process.execPath, [], file, 'is no folder'],
  ['arguments that are too long', process.execPath, ['x'.repeat(2 ** 22)], undefined, 'E2BIG'],
])('%s rejects calls, and says why', async (_, command, args, cwd, why) => {
  const child = spawnPeer(command, args, { cwd });
  const failed = next(child, 'failed');
  const error = await failureOf(child.call('ask'));
  expect(error).toBeInstanceOf(ConnectionClosedError);
  expect(error).toMatchObject({ reason: 'spawn', exitCode: null, signal: null, stderr: '', cause: expect.any(Error) });
  expect(error.message).toContain(`"${command}" could not be started`);
  expect(error.message).toContain(why);
  expect([await failed, await child.closed]).toEqual([error, error]);
  expect(child.process.kill()).toBe(false);
});

test('a missing command that is closed at once crashes nothing', async () => {
  const child = spawnPeer('no-such-command-here');
  await child.close();
  expect((await child.closed).exitCode).toBeNull();
});

test.each([
  [[{ cwd: '.' }], 'options come third'],
  [[[], { stderr: 'pipe' }], 'The stderr option'],
  [[[], { framing: 'lines' }], 'Unknown framing'],
  [[['a\0b']], 'null bytes'],
])('bad arguments %j throw', (rest: any[], saying) => {
  expect(() => spawnPeer(process.execPath, ...rest)).toThrow(saying);
});
