import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Router } from 'jsonrpc-duplex';
import { contract } from 'jsonrpc-duplex/contract';
import { connect, listen } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test } from 'vitest';
import { closing } from '../support/peers.js';
import { PYTHON, projectPath, run, scratchFolder, testNeeding } from '../support/system.js';

const example = (file: string) => projectPath(`docs/examples/build-daemon/${file}`);
const wire = { framing: 'newline' } as const;

/** A folder with a source. Its daemon is stopped when the test is over. */
function project(idleMs = 60_000) {
  const cwd = scratchFolder();
  const socket = join(cwd, '.builder.sock');
  mkdirSync(join(cwd, 'src'));
  writeFileSync(join(cwd, 'src/a.json'), '\uFEFF{ "a \\" b": 12345678901234567890 }\r\n');
  onTestFinished(async () => {
    const peer = await connect(`unix:${socket}`, wire).catch(() => undefined);
    await peer?.call('stop');
    await peer?.closed;
  });
  async function client(command = 'build', input = '') {
    const args = [projectPath('node_modules/tsx/dist/cli.mjs'), example('client.ts'), command];
    const env = { ...process.env, BUILDER_IDLE_MS: String(idleMs) };
    const child = spawn(process.execPath, args, { cwd, env, stdio: ['pipe', 'pipe', 'inherit'] });
    child.stdin.end(input);
    const [stdout, [code]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
    return [code, ...stdout.trim().split('\n')];
  }
  return { cwd, socket, client };
}

test('the first client starts the daemon, and later ones use it in both directions', async () => {
  const { cwd, client } = project();
  expect(await client()).toEqual([0, 'Starting the daemon', 'Wrote out/a.json', '100%', 'Built 1']);
  expect(readFileSync(join(cwd, 'out/a.json'), 'utf8')).toBe('{"a \\" b":12345678901234567890}');
  writeFileSync(join(cwd, 'src/b.json'), '{');
  expect(await client()).toEqual([1, '50%', 'b.json: It is not JSON.']);
  expect(await client('clean')).toEqual([0, 'Remove out/? (y/n) Kept']);
  expect(await client('clean', 'y\n')).toEqual([0, 'Remove out/? (y/n) Removed']);
  expect(existsSync(join(cwd, 'out'))).toBe(false);
});

test('a daemon of another version is replaced, and the new one exits when it is idle', async () => {
  const { socket, client } = project(3000);
  const router = new Router();
  const old = closing(await listen(`unix:${socket}`, { ...wire, router }));
  const stop = () => void old.close({ drain: 1000 });
  contract({ name: 'builder', version: '1.4.0', methods: { stop: {} } }).implement(router, { stop });
  const [code, complaint, ...rest] = await client();
  expect(complaint).toContain('its version is "1.4.0"; it lacks "build", "clean"');
  expect([code, rest[0], rest.at(-1)]).toEqual([0, 'Starting the daemon', 'Built 1']);
  await expect.poll(() => existsSync(socket), { timeout: 30_000 }).toBe(false);
});

testNeeding('python3', [PYTHON, '--version'])('the Python client finds the methods, and calls one', async () => {
  const { cwd, client } = project();
  await client();
  const python = async (...args: string[]) => (await run(PYTHON, [example('client.py'), ...args], { cwd })).stdout;
  expect(await python()).toMatch(/^build\(force\): Minifies.*\nclean\(\): .*\nstop\(\): /);
  expect(await python('build', '{"force": true}')).toBe('{"built": 1}\n');
});
