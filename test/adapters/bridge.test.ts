import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { Peer, type PeerOptions, RpcError } from 'jsonrpc-duplex';
import { type BridgeOptions, bridge } from 'jsonrpc-duplex/adapters';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import {
  aborted,
  answer,
  call,
  closing,
  failureOf,
  joined,
  latch,
  never,
  note,
  rawPeer,
  warningsOf,
} from '../support/peers.js';
import { serve } from '../support/servers.js';

/** A client and a server, each a real peer, with a bridge between them. */
function bridged(options?: BridgeOptions, clientSide?: PeerOptions, serverSide?: PeerOptions) {
  const [client, front] = joined(clientSide);
  const [back, server] = joined(serverSide);
  return { client, front, back, server, ended: bridge(front, back, options) };
}

/** The same, where the test writes and reads both ends' messages. */
function bridgedWires(options?: BridgeOptions, clientSide?: PeerOptions, serverSide?: PeerOptions) {
  const [client, server] = [rawPeer(clientSide), rawPeer(serverSide)];
  return { client, server, ended: bridge(client.peer, server.peer, options) };
}

const failure = (id: unknown, code: number, text = '') => ({
  id,
  error: { code, message: expect.stringContaining(text) },
});

/** A child that exits as soon as it is sent anything. */
const exiting = (code: number) =>
  spawnPeer(process.execPath, [
    '-e',
    `process.stdin.on('data', () => { console.error('secret'); process.exit(${code}) })`,
  ]);

test('calls in both directions, errors, progress, streams and cancellation cross two framings and codecs', async () => {
  const { client, server } = bridged({}, { framing: 'newline' }, { framing: 'length-prefix', codec: msgpack() });
  const cancelled = latch();
  client.handle('name', () => 'Zürich');
  server.handle('greet', async (_, { peer }) => `Hello, ${await peer.call('name')}`);
  server.handle('refuse', () => Promise.reject(new RpcError(-32602, 'No.', { why: [1] })));
  server.handle('count', async function* () {
    yield* [1, 2, 3];
  });
  server.handle('wait', (_, { signal, progress }) => {
    progress('started');
    return aborted(signal).then(cancelled.open);
  });

  expect(await client.call('greet')).toBe('Hello, Zürich');
  expect(await failureOf(client.call('refuse'))).toMatchObject({ code: -32602, message: 'No.', data: { why: [1] } });
  const values = [];
  for await (const value of client.stream('count')) values.push(value);
  expect(values).toEqual([1, 2, 3]);
  const controller = new AbortController();
  await failureOf(client.call('wait', {}, { signal: controller.signal, onProgress: () => controller.abort() }));
  await cancelled.opened;
});

test('ids, unknown members, batches and invalid messages pass untouched', async () => {
  const { client, server } = bridgedWires();
  const texts = [
    '{"jsonrpc":"2.0","id":9007199254740993,"method":"m","traceparent":"00-1"}',
    '[{"jsonrpc":"2.0","id":"a","method":"m"},{"method":"n"},5]',
    '{"id":7,"result":1,"extra":{}}',
    '{"jsonrpc":"2.0","method":"$/cancelRequest","params":{"id":9007199254740993}}',
    '{"jsonrpc":"2.0","method":"$/progress","params":{"token":9007199254740995,"value":[-9007199254740997]}}',
    '{"neither":true}',
    '[]',
  ];
  client.send(...texts);
  for (const text of texts) expect(await server.readText()).toBe(text);
  server.send(answer('a', 1), '{"jsonrpc":"2.0","id":9007199254740993,"result":2}');
  expect(await client.read()).toEqual(answer('a', 1));
  expect(await client.readText()).toContain('9007199254740993');
});

test('a batch goes entry by entry to a dialect that has none', async () => {
  const { client, server } = bridgedWires({}, {}, { dialect: 'lsp' });
  client.send([call(1, 'm'), note('n')]);
  expect([await server.read(), await server.read()]).toEqual([call(1, 'm'), note('n')]);
});

test('a call or a response that is too big for the other side fails alone', async () => {
  const small = { limits: { messageBytes: 500 } };
  const toServer = bridgedWires({}, {}, small);
  toServer.client.send([call(1, 'm', ['x'.repeat(600)]), call(2, 'm')]);
  expect(await toServer.client.read()).toMatchObject(failure(1, -32603, 'messageBytes'));
  expect(await toServer.server.read()).toEqual(call(2, 'm'));

  const toClient = bridgedWires({}, small);
  toClient.server.send(answer(1, 'x'.repeat(600)));
  expect(await toClient.client.read()).toMatchObject(failure(1, -32603, 'messageBytes'));
});

test('maskErrors hides an internal error from its own side, and reports it', async () => {
  const { client, server } = bridgedWires({}, { maskErrors: true });
  client.send([call(1, 'm'), call(2, 'm')]);
  await server.read();
  const failed = (id: number, code: number) => ({ jsonrpc: '2.0', id, error: { code, message: 'secret', data: 1 } });
  server.send([failed(1, -32603), failed(2, 7)]);
  const masked = { jsonrpc: '2.0', id: 1, error: { code: -32603, message: 'Internal error' } };
  expect(await client.read()).toEqual([masked, failed(2, 7)]);
  expect(client.warnings).toMatchObject([{ message: expect.stringContaining('secret') }]);
});

describe('between a debugger and its adapter', () => {
  const dap = { dialect: 'dap' } as const;
  const request = (seq: number, command: string, args?: object) => ({ seq, type: 'request', command, arguments: args });

  test("cancel goes once, and names the request by the adapter's seq, or not at all once it is answered", async () => {
    const { client, server } = bridgedWires({}, dap, dap);
    client.send(request(10, 'initialize'), request(11, 'evaluate'));
    await server.read();
    await server.read();
    server.send({ seq: 1, type: 'response', request_seq: 1, success: true, body: { supportsCancelRequest: true } });
    await client.read();
    client.send(request(12, 'cancel', { requestId: 11 }), request(13, 'cancel', { requestId: 10 }));
    expect(await server.read()).toEqual(request(3, 'cancel', { requestId: 2 }));
    expect(await server.read()).toEqual(request(4, 'cancel', {}));
  });

  test('a failure keeps its short message and its whole body', async () => {
    const { client, server } = bridgedWires({}, dap, dap);
    const error = { id: 7, format: 'Pause {name} first.', variables: { name: 'main' }, showUser: true };
    const failed = {
      seq: 1,
      type: 'response',
      command: 'next',
      success: false,
      message: 'notStopped',
      body: { error },
    };
    client.send(request(10, 'next'));
    server.send({ ...failed, request_seq: (await server.read()).seq });
    expect(await client.read()).toEqual({ ...failed, request_seq: 10 });
  });
});

describe('intercept', () => {
  test('sees each entry with its sender, and changes, drops or fails it', async () => {
    const senders: unknown[] = [];
    const { client, server } = bridgedWires({
      intercept(message, from) {
        senders.push(from);
        if (message.method === 'throw') throw new Error('secret');
        return message.method === 'drop' ? undefined : { ...message, seen: true };
      },
    });
    client.send([call(1, 'drop'), note('drop'), call(2, 'throw'), note('throw'), call(3, 'pass')]);
    expect(await server.read()).toEqual([{ ...call(3, 'pass'), seen: true }]);
    expect(await client.read()).toMatchObject(failure(1, -32601, 'drop'));
    expect((await client.read()).error).toEqual({ code: -32603, message: 'Internal error' });
    expect(client.warnings.map(({ message }) => message)).toEqual(Array(2).fill(expect.stringContaining('secret')));
    server.send(answer(3, 0));
    expect(await client.read()).toEqual({ ...answer(3, 0), seen: true });
    expect(senders.map((peer) => peer === client.peer)).toEqual([true, true, true, true, true, false]);
  });

  test.each([
    ['drops', () => undefined],
    ['throws on', () => JSON.parse('')],
    ['returns a promise for', async (message) => message],
    ['returns no message for', () => null],
  ])('a call still settles when it %s the response', async (_, onResponse) => {
    const { client, server } = bridgedWires({
      intercept: (message) => (message.method ? message : onResponse(message)),
    });
    client.send(call(1, 'm'));
    server.send(answer((await server.read()).id, 0));
    expect(await client.read()).toMatchObject(failure(1, -32603));
  });
});

test('a list inside a batch does not get past intercept as a batch of its own', async () => {
  const intercept = (message: any) => (message.method === 'forbidden' ? undefined : message);
  const { client, server } = bridgedWires({ intercept }, {}, { dialect: 'lsp' });
  client.send([[call(1, 'forbidden')], note('allowed')]);
  expect(await server.read()).toEqual(note('allowed'));
  expect(await client.read()).toMatchObject(failure(null, -32600));
});

describe('concurrentCalls', () => {
  const one = { limits: { concurrentCalls: 1 } };

  test('counts the calls that wait', async () => {
    const { client, server } = bridgedWires({}, one);
    client.send(call(1, 'm'), call(2, 'm'));
    expect(await client.read()).toMatchObject(failure(2, -32000, 'concurrentCalls'));
    server.send(answer((await server.read()).id, 0));
    await client.read();
    client.send(call(3, 'm'));
    expect(await server.read()).toEqual(call(3, 'm'));
  });

  test('counts each of the calls that share an id, and answers each at the end', async () => {
    const { client, server } = bridgedWires({}, { limits: { concurrentCalls: 2 } });
    client.send(call(1, 'm'), call(1, 'm'), call(1, 'm'), note('last'));
    for (const passed of [call(1, 'm'), call(1, 'm'), note('last')]) expect(await server.read()).toEqual(passed);
    server.input.end();
    for (const code of [-32000, -32603, -32603]) expect(await client.read()).toMatchObject(failure(1, code));
  });

  test('takes no response that echoes its method for a call', async () => {
    const { client, server } = bridgedWires({}, one, one);
    for (const id of [1, 2, 3]) {
      const response = { ...answer(id, 'done'), method: 'm' };
      client.send(call(id, 'm'));
      expect(await server.read()).toEqual(call(id, 'm'));
      server.send(response);
      expect(await client.read()).toEqual(response);
    }
  });

  test.each([
    ['lsp', (id: number) => note('$/cancelRequest', { id }), [failure(0, -32603)]],
    ['mcp', (requestId: number) => note('notifications/cancelled', { requestId }), []],
  ] as const)("a cancellation in the server's dialect %s frees a call", async (dialect, cancel, stillAnswered) => {
    const { client, server } = bridgedWires({}, one, { dialect });
    for (let id = 0; id < 100; id++) client.send(call(id, 'm'), cancel(id));
    client.send(call('last', 'm'));
    while ((await server.read()).id !== 'last');
    server.input.end();
    for (const response of [failure('last', -32603), ...stillAnswered])
      expect(await client.read()).toMatchObject(response);
  });

  test('so does one by the callee, where the dialect has that', async () => {
    const { client, server } = bridgedWires({}, one, { dialect: 'mcp-2026', framing: 'content-length' });
    client.send(call(1, 'subscriptions/listen'));
    server.send(note('notifications/cancelled', { requestId: (await server.read()).id }));
    await client.read();
    client.send(call(2, 'm'));
    expect(await server.read()).toEqual(call(2, 'm'));
  });
});

describe('when one side ends', () => {
  test.each([false, true])('waiting calls get the cause, with stderr: %s', async (stderr) => {
    const [client, front] = joined();
    const ended = bridge(front, exiting(3), { stderr });
    const { message } = await failureOf(client.call('m'));
    expect(message).toContain('exited with code 3');
    expect(message.includes('secret')).toBe(stderr);
    expect(await ended).toMatchObject({ reason: 'exited', exitCode: 3, stderr: 'secret\n' });
    expect(await client.closed).toMatchObject({ reason: 'ended' });
  });

  test.each(['newline', 'length-prefix'] as const)(
    "a child's text on stdout stays on its side: %s",
    async (framing) => {
      const [client, front] = joined();
      const child = spawnPeer(
        process.execPath,
        ['-e', "process.stdin.once('data', () => process.stdout.write('secret', () => process.exit(1)))"],
        { framing },
      );
      const ended = bridge(front, child);
      expect((await failureOf(client.call('m'))).message).toMatch(/^(?!.*secret).*The process/s);
      expect((await ended).message).toContain('secret');
    },
  );

  test.each([
    [3, 1011, 'The process exited with code 3.'],
    [0, 1000, ''],
  ])('after exit code %i a WebSocket is closed with %i', async (exitCode, code, reason) => {
    const { server } = await serve('ws');
    server.on('peer-accepted', (peer) => bridge(peer, exiting(exitCode), { stderr: true }));
    const socket = new WebSocket(server.address);
    socket.on('open', () => socket.send(JSON.stringify(note('m'))));
    expect((await once(socket, 'close')).map(String)).toEqual([String(code), reason]);
  });

  test.each([
    ['closes with 1011', (socket: WebSocket) => socket.close(1011)],
    ['breaks off', (socket: WebSocket) => socket.terminate()],
  ])('a WebSocket that %s is a failure for the other side too', async (_, fail) => {
    const { server } = await serve('ws');
    const peers: Peer[] = [];
    server.on('peer-accepted', (peer) => peers.push(peer) === 2 && bridge(peers[0], peer));
    const sockets = [new WebSocket(server.address), new WebSocket(server.address)];
    await Promise.all(sockets.map((socket) => once(socket, 'open')));
    fail(sockets[0]);
    expect((await once(sockets[1], 'close'))[0]).toBe(1011);
  });

  test('a child is ended with its client', async () => {
    const [client, front] = joined();
    const child = spawnPeer(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], { grace: 50 });
    const ended = bridge(front, child);
    await client.close();
    expect(await ended).toMatchObject({ reason: 'ended' });
    expect(child.process.signalCode).toBe('SIGTERM');
  });

  test('a command that cannot start is the cause', async () => {
    const [, front] = joined();
    expect(await bridge(front, spawnPeer('no-such-program'))).toMatchObject({ reason: 'spawn' });
  });

  test('a client that has only finished writing still gets its responses', async () => {
    const { client, server, ended } = bridgedWires({}, { grace: 60_000 });
    client.send(call(1, 'm'));
    client.input.end();
    await server.read();
    server.send(call(1, 'back'));
    expect(await server.read()).toMatchObject(failure(1, -32603, 'ended'));
    server.send(answer(1, 'late'));
    const last = await client.read();
    expect(last.method ? await client.read() : last).toEqual(answer(1, 'late'));
    expect(await ended).toMatchObject({ reason: 'ended' });
  });

  test.each(['subscriptions/listen', 'events/stream'])('nothing waits for an open %s', async (method) => {
    const { client, server, ended } = bridgedWires({}, { grace: 600_000 }, { dialect: 'mcp' });
    client.send(call(1, method));
    await server.read();
    client.input.end();
    expect(await ended).toMatchObject({ reason: 'ended' });
  });

  test('a drain waits for the calls that cross, and can refuse new ones', async () => {
    const { client, front, server } = bridged();
    const [started, release] = [latch(), latch<string>()];
    server.handle('slow', () => {
      started.open();
      return release.opened;
    });
    const slow = client.call('slow');
    await started.opened;
    const closed = front.close({ drain: 60_000, refuseNew: true });
    expect(await failureOf(client.call('slow'))).toMatchObject({ code: -32010 });
    release.open('done');
    expect(await slow).toBe('done');
    await closed;
  });
});

describe('a side that reads slowly', () => {
  /** A server that sends 20 MB as fast as it is taken, to a client that the test reads by hand. */
  function flooded(grace: number) {
    const output = new PassThrough();
    const options = { grace, limits: { bufferedBytes: 2 ** 23 } };
    const front = closing(new Peer({ readable: new PassThrough(), writable: output }, options));
    const program = `
      const line = JSON.stringify({ jsonrpc: '2.0', method: 'm', params: ['x'.repeat(10_000)] }) + '\\n';
      for (let count = 0; count < 2000; count++) process.stdout.write(line);`;
    return { output, ended: bridge(front, spawnPeer(process.execPath, ['-e', program], { grace, dialect: 'plain' })) };
  }

  test('slows the other, and loses nothing', async () => {
    const { output, ended } = flooded(30_000);
    await once(output, 'readable');
    for (let count = 0; count < 20_000; count++) await turn();
    let text = '';
    for await (const chunk of output) text += chunk;
    expect(text.split('Content-Length')).toHaveLength(2001);
    expect(await ended).toMatchObject({ reason: 'exited', exitCode: 0 });
  });

  test('is ended at bufferedBytes if it never reads', async () => {
    expect(await flooded(1).ended).toMatchObject({ reason: 'limit' });
  });
});

test('what is no peer, or no function, is refused by name', async () => {
  const [one, other] = joined();
  await expect(bridge(one, other, { intercept: [] as any })).rejects.toThrow('one function');
  await expect(bridge(one, never() as any)).rejects.toThrow('await it first');
});

test.each(['client', 'server'] as const)(
  'a call fails, and names the cause, if the %s alone has a codec',
  async (side) => {
    const ends = bridged();
    ends[side].codec = msgpack();
    ends.server.handle('ping', () => 'pong');
    expect((await failureOf(ends.client.call('ping'))).message).toMatch(/both ends the same codec/);
    expect(await ends.ended).toMatchObject({ reason: 'protocol' });
  },
);

test('a call fails, and names the cause, if the server cannot read the codec of the bridge', async () => {
  const { client, back } = bridged();
  back.codec = msgpack();
  expect((await failureOf(client.call('ping'))).message).toContain('cannot read MessagePack');
});

test.each([
  ['read to its end', 3],
  ['left early', 2],
])('a drain that refuses new calls waits for a stream that is %s', async (_, length) => {
  const { client, front, server } = bridged();
  const reads = [latch(), latch(), latch()];
  server.handle('rows', async function* () {
    for (const [row, read] of reads.entries()) {
      yield row;
      await read.opened;
    }
  });
  const rows = [];
  let closed: Promise<void> | undefined;
  for await (const row of client.stream('rows')) {
    closed ??= front.close({ drain: 600_000, refuseNew: true });
    await turn();
    reads[row].open();
    if (rows.push(row) === 2 && length === 2) break;
  }
  await closed;
  expect(rows).toEqual([0, 1, 2].slice(0, length));
});

test('under maskErrors, why a child could not start is reported here, and not sent', async () => {
  const [client, front] = joined({ maskErrors: true });
  const warnings = warningsOf(front);
  const failure = failureOf(client.call('ping'));
  await bridge(front, spawnPeer('/secret/folder/program'));
  expect((await failure).message).not.toContain('secret');
  expect((await front.closed).message).toBe('The server behind the bridge has failed.');
  expect(warnings.map(({ message }) => message)).toEqual([expect.stringContaining('/secret/folder/program')]);
});
