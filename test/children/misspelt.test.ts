import { expect, test } from 'vitest';
import { projectPath } from '../support/system.js';
import { runNode } from './processes.js';

/** The warnings of a program, which is run apart since each misspelling is reported once in a process. */
async function warningsOf(...statements: string[]) {
  const program = `
    import { nodeHttpClient, peerFromArgs, spawnPeer, spawnWorker, stdioPeer } from 'jsonrpc-duplex/node';
    ${statements.join(';\n')}`;
  const options = { cwd: projectPath(''), stdio: ['ignore', 'ignore', 'pipe'] as any };
  const { code, stderr } = await runNode(['--input-type=module', '-e', program], options).finished;
  expect(code, stderr).toBe(0);
  return Array.from(stderr.matchAll(/Warning: (.*) has no option "(.*?)".* mean "(.*)"/g), (match) => match.slice(1));
}

test('a misspelt option gives one warning, which names the function and the option that was meant', async () => {
  const warnings = await warningsOf(
    "await spawnPeer(process.execPath, ['-v'], { stdErr: 'inherit', timout: 5 }).close()",
    "await spawnWorker('data:text/javascript,', { workerdata: 1 }).close()",
    "nodeHttpClient('http://127.0.0.1/', { tsl: {}, config: false, header: {} })",
    'await stdioPeer({ exits: false }).close()',
    'await (await peerFromArgs({ args: [] })).close()',
  );
  expect(warnings).toEqual([
    ['spawnPeer', 'stdErr', 'stderr'],
    ['spawnPeer', 'timout', 'timeout'],
    ['spawnWorker', 'workerdata', 'workerData'],
    ['nodeHttpClient', 'tsl', 'tls'],
    ['nodeHttpClient', 'header', 'headers'],
    ['stdioPeer', 'exits', 'exit'],
    ['peerFromArgs', 'args', 'argv'],
  ]);
});

test("the options of each, and the caller's own, give none", async () => {
  const warnings = await warningsOf(
    "await spawnPeer(process.execPath, ['-v'], { cwd: '.', env: {}, stderr: 'inherit', team: 7 }).close()",
    "await spawnWorker('data:text/javascript,', { workerData: 1, env: {}, resourceLimits: {} }).close()",
    "nodeHttpClient('http://127.0.0.1/', { tls: {}, config: false })",
    'await (await peerFromArgs({ argv: [], exit: false })).close()',
  );
  expect(warnings).toEqual([]);
});
