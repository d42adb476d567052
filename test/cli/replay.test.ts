import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { type SpawnOptions, spawnPeer } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test } from 'vitest';
import { COMMAND, cli, fileWith, jsonLines, program, server, start, traceOf } from '../support/command.js';
import { testWithNeovim } from '../support/neovim.js';
import { answer, call, framed, note } from '../support/peers.js';
import { projectPath, run, scratchFolder } from '../support/system.js';

const out = (message: unknown) => ({ direction: 'out', time: 0, message });
const back = (message: unknown) => ({ direction: 'in', time: 0, message });
const traceFile = (...entries: object[]) => fileWith(traceOf(entries));
const newTrace = () => join(scratchFolder(), 'trace.jsonl');
const tapped = (trace: string, command: string[]) => [...COMMAND, 'tap', '--out', trace, '--', ...command];
const replayed = (...args: string[]) => [...COMMAND, 'replay', ...args];

function connect([command, ...args]: string[], options: SpawnOptions = {}) {
  const peer = spawnPeer(command, args, options);
  onTestFinished(() => peer.close());
  return peer;
}

/** Pipes these messages into a replay, and resolves with what it sends back. */
async function exchange(args: string[], ...messages: unknown[]) {
  const input = messages.map((message) => `${JSON.stringify(message)}\n`).join('');
  const outcome = await cli(['replay', ...args], { input });
  return { ...outcome, messages: jsonLines(outcome.stdout) };
}

describe('a call', () => {
  const sums = () =>
    traceFile(
      ...[out(call(1, 'sum', { a: [1, 2], b: 0 })), out(call(2, 'sum', { a: [3, 4], b: 0 }))],
      ...[back(answer(2, 7)), back(answer(1, 3)), out(call(3, 'sum', { a: [1, 2], b: 0 })), back(answer(3, 'again'))],
    );
  const sum = (id: string, a: number[]) => call(id, 'sum', { b: 0, a });

  test('gets the first unused answer for its params, under its own id', async () => {
    const calls = [sum('a', [3, 4]), sum('b', [1, 2]), sum('c', [1, 2]), sum('d', [1, 2])];
    const { messages, code } = await exchange([sums(), '--exact'], ...calls);
    expect(messages).toMatchObject([answer('a', 7), answer('b', 3), answer('c', 'again'), { error: { code: -32601 } }]);
    expect(code).toBe(0);
  });

  test('with other params gets the next answer of its method, and stderr says so', async () => {
    const { messages, stderr } = await exchange([sums()], sum('a', [1, 5]));
    expect(messages).toEqual([answer('a', 3)]);
    expect(stderr).toContain('"sum" differs from line 2 of the trace in params.a[1].');
  });

  test('with other params is refused under --exact, and uses up nothing', async () => {
    const { messages } = await exchange([sums(), '--exact'], sum('a', [1, 2, 3]), sum('b', [1, 2]));
    const error = { code: -32603, message: expect.stringContaining('params.a[2]') };
    expect(messages).toMatchObject([{ id: 'a', error }, answer('b', 3)]);
  });

  test('in a batch is answered in a batch', async () => {
    const { messages } = await exchange([sums()], [sum('a', [3, 4]), note('unknown'), sum('b', [1, 2])]);
    expect(messages).toEqual([[answer('a', 7), answer('b', 3)]]);
  });

  test('gets its progress under its own token, or none if it has no token', async () => {
    const progress = (token: unknown) => note('$/progress', { token, value: 'half' });
    const builds = [1, 2].flatMap((id) => [
      ...[out(call(id, 'build', { workDoneToken: id })), out(note('unrelated'))],
      ...[back(progress(id)), back(answer(id, 'built'))],
    ]);
    const calls = [call('a', 'build', { workDoneToken: 'mine' }), call('b', 'build')];
    const { messages } = await exchange([traceFile(...builds), '--exact'], ...calls);
    expect(messages).toEqual([progress('mine'), answer('a', 'built'), answer('b', 'built')]);
  });

  test('keeps bytes and large integers', async () => {
    const trace = newTrace();
    for (const command of [tapped(trace, server()), replayed(trace, '--exact')]) {
      const peer = connect(command, { codec: msgpack() });
      const { bytes, big } = await peer.call('echo', { bytes: Buffer.of(1, 2), big: 2n ** 60n + 1n });
      expect([[...bytes], big]).toEqual([[1, 2], 2n ** 60n + 1n]);
      await peer.close();
    }
  });
});

test("the server's own messages follow the client's message that they followed", async () => {
  const trace = traceFile(
    back(note('ready')),
    ...[out(note('open')), back(call(1, 'configuration')), out(answer(1, {})), back(note('configured'))],
    ...[out(note('save')), back(note('saved'))],
  );
  const { messages } = await exchange([trace], note('save'), note('open'), answer(1, { tabs: 2 }));
  expect(messages).toEqual([note('ready'), note('saved'), call(1, 'configuration'), note('configured')]);
});

test.each(['newline', 'json-stream', 'content-length', 'length-prefix'] as const)(
  'takes --framing %s',
  async (framing) => {
    const trace = traceFile(out(call(1, 'a')), back(answer(1, 'done')));
    expect(await connect(replayed(trace, '--framing', framing), { framing }).call('a')).toBe('done');
  },
);

test('a server that spoke first does so to a client that waits for it', async () => {
  expect(await connect(replayed(traceFile(back(note('ready', [1]))))).waitFor('ready')).toEqual([1]);
});

describe('the end', () => {
  test('a crash happens again, with its exit code and stderr, and --run finds it after a restart', async () => {
    const trace = newTrace();
    const crash = { reason: 'exited', exitCode: 7, stderr: expect.stringContaining('Out of cheese') };
    for (const command of [tapped(trace, server()), replayed(trace, '--run', '1')]) {
      await expect(connect(command).call('quit', [7, 'Out of cheese'])).rejects.toMatchObject(crash);
      await cli(['call', 'echo', '[1]', '--', ...tapped(trace, server())]);
    }
    expect(await connect(replayed(trace)).call('echo', [1])).toEqual([1]);
    const stderr = expect.stringContaining('Its last is run 3');
    expect(await cli(['replay', trace, '--run', '4'])).toMatchObject({ code: 2, stderr });
  });

  test('a server that was killed is killed again, after a large answer has been read', async () => {
    const large = 'x'.repeat(3_000_000);
    const killed = { direction: 'in', time: 0, exit: { signal: 'SIGKILL', requested: false }, text: '' };
    const peer = connect(replayed(traceFile(out(call(1, 'a')), back(answer(1, large)), killed)));
    expect((await peer.call('a')) === large).toBe(true);
    expect(await peer.closed).toMatchObject({ signal: 'SIGKILL' });
  });

  test('a server that left by itself with code 0 leaves again', async () => {
    const trace = newTrace();
    for (const command of [tapped(trace, program('process.stdin.on("data", () => process.exit())')), replayed(trace)]) {
      await expect(connect(command).call('stop')).rejects.toMatchObject({ exitCode: 0 });
    }
  });

  test('a server that ended because its client had gone stays', async () => {
    const trace = newTrace();
    await cli(['call', 'echo', '[1]', '--', ...tapped(trace, server())]);
    const peer = connect(replayed(trace));
    expect(await peer.call('echo', [1])).toEqual([1]);
    await expect(peer.call('echo', [1])).rejects.toMatchObject({ code: -32601 });
  });
});

test('a language server that exits with 1 because its client has gone does so only when the new client goes', async () => {
  const trace = newTrace();
  const strict = program(`process.exitCode = 1; import(${JSON.stringify(pathToFileURL(server()[1]))})`);
  await cli(['call', 'echo', '[1]', '--', ...tapped(trace, strict)]);
  const peer = connect(replayed(trace));
  expect(await peer.call('echo', [1])).toEqual([1]);
  await expect(peer.call('echo', [1])).rejects.toMatchObject({ code: -32601 });
  await peer.close();
  expect(await peer.closed).toMatchObject({ exitCode: 1 });
  expect(await cli(['report', trace, '--check'])).toMatchObject({ code: 1 });
});

test('the runs of two taps that write one file at once stay apart', async () => {
  const trace = newTrace();
  const peers = [];
  for (const name of ['first', 'second']) {
    peers.push(connect(tapped(trace, server())));
    await peers.at(-1)?.call('echo', [name]);
    await expect.poll(() => readFileSync(trace, 'utf8'), { timeout: 10_000 }).toContain(name);
  }
  await peers[0].call('echo', ['first again']);
  await Promise.all(peers.map((peer) => peer.close()));
  const calls = [call(1, 'echo', []), call(2, 'echo', [])];
  const results = async (run: string) =>
    (await exchange([trace, '--run', run], ...calls)).messages.map(({ result }) => result);
  expect(await results('1')).toEqual([['first'], ['first again']]);
  expect(await results('2')).toEqual([['second'], undefined]);
});

test("a response waits after MCP's progress, which the SDK drops if it reads both at once", async () => {
  const progress = note('notifications/progress', { progressToken: 1, progress: 1 });
  const slow = call(1, 'tools/call', { _meta: { progressToken: 1 } });
  const trace = traceFile(
    ...[back(note('ready')), out(slow), back(progress), back(answer(1, {}))],
    ...[out(call(2, 'ping')), back(answer(2, {}))],
  );
  const { child, shows, ended } = start(['replay', trace, '--dialect', 'mcp']);
  await shows('stdout', /ready/);
  const sentAt = performance.now();
  child.stdin.end([slow, call(2, 'ping')].map((message) => `${JSON.stringify(message)}\n`).join(''));
  await shows('stdout', /result/);
  expect(performance.now() - sentAt).toBeGreaterThan(50);
  expect(jsonLines((await ended).stdout)).toEqual([note('ready'), progress, answer(1, {}), answer(2, {})]);
});

test('plays a trace of the first release', async () => {
  const { child, shows } = start(['replay', projectPath('fixtures/samples/trace-v1.jsonl')]);
  child.stdin.write(framed(call('mine', 'sum', [1, 2])));
  await shows('stdout', /"method":"confirm".*Zürich.*"id":"mine","result":3/s);
});

test("plays a debug adapter's trace", async () => {
  const trace = traceFile(
    out({ seq: 40, type: 'request', command: 'threads' }),
    back({ seq: 9, type: 'response', request_seq: 40, command: 'threads', success: true, body: { threads: [] } }),
  );
  const peer = connect(replayed(trace, '--dialect', 'dap'), { dialect: 'dap' });
  expect(await peer.call('threads')).toEqual({ threads: [] });
  await expect(peer.call('threads')).rejects.toThrow('no call of "threads" left');
});

test("plays a real MCP server's trace, with its progress", async () => {
  const trace = newTrace();
  const everything = [projectPath('node_modules/.bin/mcp-server-everything'), 'stdio'];
  const seen = [];
  for (const command of [tapped(trace, everything), replayed(trace, '--exact')]) {
    const peer = connect(command, { dialect: 'mcp' });
    const clientInfo = { name: 'test', version: '1' };
    await peer.call('initialize', { protocolVersion: '2025-11-25', capabilities: {}, clientInfo });
    await peer.notify('notifications/initialized');
    const steps: number[] = [];
    const slow = { name: 'trigger-long-running-operation', arguments: { duration: 0.1, steps: 2 } };
    const result = await peer.call('tools/call', slow, { onProgress: ({ progress }) => steps.push(progress) });
    seen.push({ steps, result });
    await peer.close();
  }
  expect(seen[0].steps).toEqual([1, 2]);
  expect(seen[1]).toEqual(seen[0]);
});

describe('in place of typescript-language-server', () => {
  const REAL = [projectPath('node_modules/.bin/typescript-language-server'), '--stdio'];

  test("it gives the README's example client its diagnostics and hover", async () => {
    const [folder, trace] = [scratchFolder(), newTrace()];
    const standIn = join(folder, 'typescript-language-server');
    const outputs = [];
    for (const command of [tapped(trace, REAL), replayed(trace, '--exact')]) {
      writeFileSync(standIn, `#!/bin/sh\nexec ${command.map((word) => `'${word}'`).join(' ')}\n`);
      chmodSync(standIn, 0o755);
      const env = { PATH: folder + delimiter + process.env.PATH };
      outputs.push(await run(projectPath('node_modules/.bin/tsx'), ['docs/examples/language-server.ts'], { env }));
    }
    expect(outputs[0]).toMatchObject({ code: 0, stdout: expect.stringContaining('function greet(name: string)') });
    expect(outputs[1]).toEqual(outputs[0]);
  });

  testWithNeovim('it gives Neovim its hover', async () => {
    const [home, trace] = [scratchFolder(), newTrace()];
    const args = ['--headless', '--clean', '-n', '-c', 'luafile fixtures/nvim-editing.lua'];
    for (const command of [tapped(trace, REAL), replayed(trace)]) {
      const env = { SERVER_CMD: JSON.stringify(command), XDG_CACHE_HOME: home, XDG_STATE_HOME: home };
      const stdout = expect.stringContaining('Greets someone');
      expect(await run('nvim', args, { env })).toMatchObject({ code: 0, stdout });
    }
  });
});
