import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect } from 'vitest';
import { closing, failureOf, warningsOf } from '../support/peers.js';
import { PYTHON, scratchFolder, testNeeding } from '../support/system.js';

const test = testNeeding('python3-debugpy', [PYTHON, '-c', 'import debugpy']);

test("'dap' stops debugpy at a breakpoint, and evaluates there", { timeout: 180_000 }, async () => {
  const program = join(scratchFolder(), 'program.py');
  writeFileSync(program, 'answer = 6 * 7\nprint(answer)\n');
  const adapter = closing(spawnPeer(PYTHON, ['-m', 'debugpy.adapter'], { dialect: 'dap' }));
  const warnings = warningsOf(adapter);
  const [initialized, stopped, exited] = ['initialized', 'stopped', 'exited'].map((event) => adapter.waitFor(event));

  expect(await adapter.call('initialize', { adapterID: 'python' })).toMatchObject({
    supportsConfigurationDoneRequest: true,
  });
  const launched = adapter.call('launch', { program, console: 'internalConsole' });
  await initialized;
  await adapter.call('setBreakpoints', { source: { path: program }, breakpoints: [{ line: 2 }] });
  await Promise.all([adapter.call('configurationDone'), launched]);

  const { threadId, reason } = await stopped;
  const [{ id: frameId, line }] = (await adapter.call('stackTrace', { threadId })).stackFrames;
  expect([reason, line]).toEqual(['breakpoint', 2]);
  expect(await adapter.call('evaluate', { expression: 'answer + 1', frameId })).toMatchObject({ result: '43' });
  const failure = await failureOf(adapter.call('evaluate', { expression: 'missing', frameId, context: 'watch' }));
  expect(failure).toMatchObject({
    name: 'RpcError',
    method: 'evaluate',
    message: expect.stringContaining('NameError'),
  });

  await adapter.call('continue', { threadId });
  expect(await exited).toEqual({ exitCode: 0 });
  await adapter.call('disconnect');
  expect(warnings).toEqual([]);
});
