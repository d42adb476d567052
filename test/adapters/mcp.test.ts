import { Client, SdkErrorCode } from '@modelcontextprotocol/client';
import { Server } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { mcpTransport } from 'jsonrpc-duplex/adapters';
import { type ChildPeer, spawnPeer } from 'jsonrpc-duplex/node';
import { describe, expect, test } from 'vitest';
import { isRunning } from '../children/processes.js';
import { aborted, call, closing, failureOf, joined, latch, never } from '../support/peers.js';
import { connectTo, fixture, start } from './support.js';

const info = { name: 'test', version: '1' };
const auto = { versionNegotiation: { mode: 'auto' as const } };

/** A client that negotiates, with the peers that its transport has started. */
function negotiating(args: string[], timeoutMs?: number) {
  const peers: ChildPeer[] = [];
  const client = closing(new Client(info, { versionNegotiation: { mode: 'auto', probe: { timeoutMs } } }));
  const transport = mcpTransport(
    async () => peers[peers.push(spawnPeer(process.execPath, args, { dialect: 'mcp' })) - 1],
  );
  return { client, transport, peers };
}

describe('version negotiation', () => {
  test('takes the newest revision, in one process', async () => {
    const { client, transport, peers } = negotiating([fixture('server'), 'mcp2', 'ours']);
    await client.connect(transport);
    expect(client.getNegotiatedProtocolVersion()).toBe('2026-07-28');
    expect(peers.map(({ process }) => process.pid)).toEqual([transport.pid]);
  });

  test.each([
    ['stays silent', 1],
    ['exits', undefined],
    ['exits', 1],
    ['refuses and exits', undefined],
  ])('falls back on a server that %s, with a timeout of %s', async (habit, timeoutMs) => {
    const { client, transport, peers } = negotiating([fixture('older-mcp-server'), habit], timeoutMs);
    const complaints: unknown[] = [];
    client.onerror = (error) => complaints.push(error);
    client.onclose = () => complaints.push('closed');
    await client.connect(transport);
    expect(client.getNegotiatedProtocolVersion()).toBe('2025-06-18');
    expect(await client.callTool({ name: 'pid' })).toMatchObject({ content: [{ text: String(transport.pid) }] });
    expect(peers.map(({ process }) => isRunning(process.pid))).toEqual([false, true]);
    expect(complaints).toEqual([]);
  });

  test('falls back on a server of version 1, and a client of version 1 reaches one of version 2', async () => {
    const newer = await connectTo('mcp2', 'ours', [fixture('server'), 'mcp1', 'ours'], auto);
    const older = await connectTo('mcp1', 'ours', [fixture('server'), 'mcp2', 'ours']);
    expect([await newer.call('ask'), await older.call('ask')]).toEqual(Array(2).fill('from the client'));
  });

  test('keeps a peer that the function returns again', async () => {
    const peer = spawnPeer(process.execPath, [fixture('older-mcp-server'), 'stays silent'], { dialect: 'mcp' });
    const client = closing(new Client(info, { versionNegotiation: { mode: 'auto', probe: { timeoutMs: 1 } } }));
    await client.connect(mcpTransport(() => peer));
    expect(client.getServerVersion()?.name).toBe('older');
  });

  test('gives the cause when the server always crashes', async () => {
    const { client, transport, peers } = negotiating(['-e', 'throw new Error("No API key.")']);
    expect((await failureOf(client.connect(transport))).message).toMatch(/exited with code 1.*No API key/s);
    expect(peers).toHaveLength(2);
  });

  test('tells of an exit during a probe, if no initialize follows', async () => {
    const { transport } = negotiating([fixture('older-mcp-server'), 'exits']);
    const [answered, closed] = [latch<unknown>(), latch()];
    Object.assign(transport, { onmessage: answered.open, onclose: closed.open });
    await transport.start();
    await transport.send(call(1, 'server/discover'));
    expect(await answered.opened).toMatchObject({ id: 1, error: { code: -32000 } });
    await transport.send(call(2, 'tools/list'));
    await closed.opened;
  });

  test('gives the cause when the revision is pinned', async () => {
    const client = new Client(info, { versionNegotiation: { mode: { pin: '2026-07-28' } } });
    const { transport } = negotiating(['-e', 'throw new Error("No API key.")']);
    const errors: Error[] = [];
    transport.onerror = (error) => errors.push(error);
    await failureOf(client.connect(transport));
    expect(errors).toMatchObject([{ exitCode: 1, stderr: expect.stringContaining('No API key') }]);
  });
});

test('a crash while nothing waits goes to onerror, and then onclose is called once', async () => {
  const { client, call, errors } = await start('mcp1', 'ours', 'stock');
  const closed = latch();
  client.onclose = () => closed.open(errors.push('closed'));
  process.kill(Number(await call('pid')), 'SIGKILL');
  await closed.opened;
  await client.close();
  expect(errors).toMatchObject([{ signal: 'SIGKILL' }, 'closed']);
});

test("closing gives a waiting call the SDK's own error, and leaves no pid", async () => {
  const { client, call } = await start('mcp2', 'ours', 'stock');
  const { transport } = client;
  const started = latch();
  const failure = failureOf(call('wait', {}, { onProgress: started.open }));
  await started.opened;
  expect(isRunning(transport.pid)).toBe(true);
  await client.close();
  expect([(await failure).code, transport.pid]).toEqual([SdkErrorCode.ConnectionClosed, null]);
});

test('a drain waits for a call, but not for a cancelled one or a subscription', async () => {
  const [near, far] = joined({ dialect: 'mcp' });
  const release = latch();
  const started = { slow: latch(), cancelled: latch() };
  const createServer = () => {
    const server = new Server(info, { capabilities: { tools: { listChanged: true } } });
    server.setRequestHandler('tools/call', async ({ params }, { mcpReq }) => {
      started[params.name].open();
      await (params.name === 'slow' ? release.opened : aborted(mcpReq.signal).then(never));
      return { content: [] };
    });
    return server;
  };
  serveStdio(createServer, { transport: mcpTransport(() => far) });
  const client = new Client(info, auto);
  await client.connect(mcpTransport(() => near));
  await client.listen({ toolsListChanged: true });
  const controller = new AbortController();
  const slow = client.callTool({ name: 'slow' });
  const cancelled = failureOf(client.callTool({ name: 'cancelled' }, { signal: controller.signal }));
  await Promise.all([started.slow.opened, started.cancelled.opened]);
  controller.abort();
  await cancelled;

  const closed = Promise.all([far.close({ drain: Infinity }), near.close({ drain: Infinity })]);
  setImmediate(release.open);
  expect(await slow).toMatchObject({ content: [] });
  await closed;
});

test('misuse is refused by name', async () => {
  const [peer] = joined();
  expect(() => mcpTransport(peer as any)).toThrow('takes a function');
  await expect(mcpTransport(() => ({}) as any).start()).rejects.toThrow('mcpTransport needs a Peer');
  const transport = mcpTransport(() => peer);
  await expect(transport.send({})).rejects.toThrow('not started');
  await transport.start();
  await expect(transport.start()).rejects.toThrow('already been started');
});

test('a child that the transport cannot use is ended', async () => {
  const heartbeat = { every: 60_000, timeout: 60_000 };
  const child = closing(spawnPeer(process.execPath, ['-e', 'process.stdin.resume()'], { dialect: 'mcp', heartbeat }));
  await expect(mcpTransport(() => child).start()).rejects.toThrow('cannot be used with the heartbeat option');
  expect(isRunning(child.process.pid as number)).toBe(false);
});
