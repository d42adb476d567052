import { pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { isRunning, patiently, runNode } from '../children/processes.js';
import { call, failureOf, framed, note } from '../support/peers.js';
import { fixture, SDKS, type Side, start } from './support.js';

// Each test is a difference that docs/sdks.md names, and runs both the stock transport and ours.

/** What a scenario gives with the stock transport, and with ours. */
const withBoth = <Outcome>(scenario: (side: Side) => Promise<Outcome>) =>
  Promise.all([scenario('stock'), scenario('ours')]);

test.each(SDKS)('%s: a crash gives its exit code and stderr to every call that waits', async (sdk) => {
  const [stock, ours] = await withBoth(async (side) => {
    const { call } = await start(sdk, side, 'stock');
    const calls = [...Array.from({ length: 50 }, () => call('wait', { isQuiet: true })), call('crash')];
    return [...new Set((await Promise.all(calls.map(failureOf))).map(({ message }) => message))];
  });
  expect(stock).toEqual([expect.stringMatching(/connection (closed|got disposed)$/i)]);
  expect(ours).toEqual([expect.stringMatching(/exited with code 3.*Out of cheese/s)]);
});

describe.each(SDKS)('%s: a stray write to stdout', (sdk) => {
  /** Whether the call that writes is answered by the time that a later one is, or that the client has complained. */
  async function survives(client: Side, server: Side) {
    const { call, errors } = await start(sdk, client, server);
    const answers: string[] = [];
    const use = (tool: string) =>
      call(tool).then(
        (text: string) => answers.push(text),
        () => {},
      );
    use('stray');
    use('slow');
    await expect.poll(() => answers.includes('done') || errors?.length > 0, patiently).toBe(true);
    return answers.includes('loaded');
  }

  test('loses the call, unless either end is ours', async () => {
    const outcomes = [survives('stock', 'stock'), survives('ours', 'stock'), survives('stock', 'ours')];
    expect(await Promise.all(outcomes)).toEqual([false, true, true]);
  });
});

test.each([
  ['mcp1', 12e6],
  ['mcp2', 12e6],
  ['acp', 34e6],
])('%s: a result of %i bytes arrives', async (sdk, length) => {
  const outcomes = await withBoth(async (side) => {
    const { call } = await start(sdk, side, 'stock');
    return call('big', { length }).then(
      (text: string) => text.length,
      () => 'failed',
    );
  });
  expect(outcomes).toEqual(['failed', length]);
});

describe.each(['mcp1', 'mcp2'])('%s', (sdk) => {
  test('progress that comes with the response is not dropped', async () => {
    const [stock, ours] = await withBoth(async (side) => {
      const { call } = await start(sdk, side, 'ours');
      const steps: number[] = [];
      await call('steps', {}, { onProgress: (step: number) => steps.push(step) });
      return steps;
    });
    // The first step may have a write of its own, but the last always shares the response's.
    expect(stock.includes(3)).toBe(sdk !== 'mcp1');
    expect(ours).toEqual([1, 2, 3]);
  });

  test('as under the stock transport, the server gets no secret unless env has it', async () => {
    vi.stubEnv('FIXTURE_SECRET', 'known');
    onTestFinished(() => void vi.unstubAllEnvs());
    const secretOf = async (side: Side, options?: object) =>
      (await start(sdk, side, 'stock', options)).call('env', { name: 'FIXTURE_SECRET' });
    const secrets = [secretOf('stock'), secretOf('ours'), secretOf('ours', { env: process.env })];
    expect(await Promise.all(secrets)).toEqual(['unset', 'unset', 'known']);
  });
});

test.each([
  ['mcp2', [call(1, 'tools/call', { name: 'slow' })]],
  ['acp', [call(0, 'initialize', { protocolVersion: 1 }), call(1, '_tool', { name: 'slow' })]],
  ['lsp', [call(1, 'tool', { name: 'slow' })]],
])('%s: a server whose input ends still answers', async (sdk, requests) => {
  const outcomes = await withBoth(async (side) => {
    const { child, finished } = runNode([fixture('server'), sdk, side]);
    child.stdin.end(requests.map(sdk === 'lsp' ? framed : (request) => `${JSON.stringify(request)}\n`).join(''));
    return (await finished).stdout.includes('done');
  });
  expect(outcomes).toEqual([false, true]);
});

test('lsp: a server whose input ends with no exit notification exits with 0', async () => {
  const exitCode = async (side: Side, ...messages: object[]) => {
    const { child, finished } = runNode([fixture('server'), 'lsp', side]);
    child.stdin.end(messages.map(framed).join(''));
    return (await finished).code;
  };
  expect(await withBoth(exitCode)).toEqual([1, 0]);
  // With the notification the SDK decides, even if it is far down its queue.
  expect(await exitCode('ours', ...Array(100).fill(note('other')), note('exit'))).toBe(1);
});

test.each(['mcp1', 'mcp2'])("%s: closing also ends the server's own children", async (sdk) => {
  const outcomes = await withBoth(async (side) => {
    const { call, close } = await start(sdk, side, 'stock', { grace: 100 });
    const helper = Number(await call('helper'));
    await close();
    return isRunning(helper) && process.kill(helper);
  });
  expect(outcomes).toEqual([true, false]);
});

test("mcp1: the server's stderr goes to the client's only with stderr: 'inherit'", async () => {
  const shows = async (side: Side, options = {}) => {
    const program = `
      const { connect } = await import(${JSON.stringify(pathToFileURL(fixture('mcp1')))});
      const args = ${JSON.stringify([fixture('server'), 'mcp1', 'stock'])};
      const { call } = await connect(${side === 'ours'}, args, ${JSON.stringify(options)});
      await call('crash').catch(() => {});`;
    return (await runNode(['--input-type=module', '-e', program]).finished).stderr.includes('Out of cheese');
  };
  const outcomes = [shows('stock', { stderr: null }), shows('ours'), shows('ours', { stderr: 'inherit' })];
  expect(await Promise.all(outcomes)).toEqual([true, false, true]);
});
