import { fork } from 'node:child_process';
import { once } from 'node:events';
import { MessageChannel, Worker } from 'node:worker_threads';
import { type Channel, type ChannelEvents, fromPort, fromWebSocket, Peer } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { fromIpc } from 'jsonrpc-duplex/node';
import { structured } from 'jsonrpc-duplex/objects';
import { WebSocket as StandardWebSocket } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import * as vscode from 'vscode-jsonrpc/node';
import { WebSocket, WebSocketServer } from 'ws';
import { answer, call, closing, failureOf, next, note } from '../support/peers.js';
import { freePort, nextEvent, serve } from '../support/servers.js';
import { projectPath } from '../support/system.js';

const script = projectPath('fixtures/channel-peer.mjs');
const megabyte = ['x'.repeat(2 ** 20)];

function forked(options = {}) {
  const child = fork(script, { execArgv: [], ...options });
  onTestFinished(() => void child.kill());
  return child;
}

function worker() {
  const started = new Worker(script, { execArgv: [] });
  onTestFinished(async () => void (await started.terminate()));
  return started;
}

describe.each([
  ['a worker', worker, fromPort],
  ['a forked child', forked, fromIpc],
] as [string, () => any, (target: any) => Channel][])('%s', (_, start, channelTo) => {
  test('answers, and exits by itself once the peer is closed', async () => {
    const target = start();
    const exited = once(target, 'exit');
    const peer = new Peer(channelTo(target));
    expect(await peer.call('echo', megabyte)).toEqual(megabyte);
    await peer.close();
    expect((await exited)[0]).toBe(0);
    expect(target.listenerCount('message')).toBe(0);
  });

  test('an exit rejects calls with its code, and a later peer ends at once', async () => {
    const target = start();
    const error = await failureOf(new Peer(channelTo(target)).call('exit', [3]));
    expect(error).toMatchObject({ reason: 'exited', exitCode: 3, message: expect.stringContaining('code 3') });
    expect(await failureOf(new Peer(channelTo(target)).call('echo'))).toMatchObject({ reason: 'exited' });
  });

  test('what it sent before closing arrives', async () => {
    const peer = new Peer(channelTo(start()));
    peer.notify('close');
    expect(await next(peer, 'notification')).toMatchObject({ method: 'bye' });
    await peer.closed;
  });

  test('output that is not read ends at bufferedBytes', async () => {
    const peer = new Peer(channelTo(start()), { limits: { bufferedBytes: 3 * 2 ** 20 } });
    for (let n = 0; n < 10; n++) await peer.notify('log', megabyte);
    for (let n = 0; n < 10; n++) peer.notify('log', megabyte);
    expect(await peer.closed).toMatchObject({ reason: 'limit', message: expect.stringContaining('bufferedBytes') });
  });
});

describe('IPC', () => {
  test('a process with no channel throws at once', () => {
    expect(() => fromIpc({} as any)).toThrow(/no IPC channel/);
  });

  test('a child that cannot start or is killed says so', async () => {
    const missing = new Peer(fromIpc(fork(script, { execPath: 'no-such-program-anywhere' })));
    expect(await failureOf(missing.call('echo'))).toMatchObject({ reason: 'spawn' });
    const child = forked();
    const peer = new Peer(fromIpc(child));
    child.kill('SIGKILL');
    expect(await failureOf(peer.call('echo'))).toMatchObject({ reason: 'exited', signal: 'SIGKILL' });
  });
});

describe('ports', () => {
  test("a worker's throw is the cause", async () => {
    const error = await failureOf(new Peer(fromPort(worker())).call('throw'));
    expect(error).toMatchObject({ reason: 'exited', cause: { name: 'SyntaxError' } });
  });

  test('messages are plain objects, and one that JSON cannot express is refused', async () => {
    const { port1, port2 } = new MessageChannel();
    const peer = new Peer(fromPort(port1));
    peer.handle('echo', (params) => params);
    const exchange = async (value: unknown) =>
      (await Promise.all([once(port2, 'message'), port2.postMessage(value)]))[0][0];
    expect(await exchange(call(1, 'echo', [new Map()]))).toMatchObject({ id: 1, error: { code: -32600 } });
    expect(await exchange(call(2, 'echo', [1]))).toEqual(answer(2, [1]));
    expect(await exchange(JSON.stringify(call(3, 'echo', [1])))).toEqual(answer(3, [1]));
    port2.close();
    expect(await peer.closed).toMatchObject({ reason: 'ended' });
  });

  test('one that has already closed ends its peer, and one that is only unreferenced does not', async () => {
    const [gone, open] = [new MessageChannel(), new MessageChannel()];
    gone.port2.close();
    await once(gone.port1, 'close');
    expect(await failureOf(new Peer(fromPort(gone.port1)).call('echo'))).toMatchObject({ reason: 'ended' });
    open.port1.on('message', () => {}).unref();
    closing(new Peer(fromPort(open.port2))).handle('echo', (params) => params);
    expect(await new Peer(fromPort(open.port1)).call('echo', [1])).toEqual([1]);
    expect(open.port1.hasRef()).toBe(false);
  });

  test('notify waits until the other side reads, which may be vscode-jsonrpc', async () => {
    const { port1, port2 } = new MessageChannel();
    const peer = closing(new Peer(fromPort(port1)));
    const taken = vi.fn();
    const notified = peer.notify('log', megabyte).then(taken);
    await new Promise(setImmediate);
    expect(taken).not.toHaveBeenCalled();
    const other = vscode.createMessageConnection(
      new vscode.PortMessageReader(port2),
      new vscode.PortMessageWriter(port2),
    );
    other.onRequest('double', (n: number) => 2 * n);
    other.listen();
    await notified;
    expect(await peer.call('double', [2])).toBe(4);
  });

  test('bytes go with no other part of the buffer that they were encoded in', async () => {
    const { port1, port2 } = new MessageChannel();
    closing(new Peer(fromPort(port1), { codec: msgpack() })).notify('log');
    const [bytes] = await once(port2, 'message');
    expect(bytes.buffer.byteLength).toBe(bytes.length);
  });
});

describe.each([
  ['ws', WebSocket],
  ['undici', StandardWebSocket],
])('the WebSocket of %s', (_, Socket) => {
  async function toRawServer() {
    const server = closing(new WebSocketServer({ host: '127.0.0.1', port: 0 }));
    await once(server, 'listening');
    const socket = new Socket(`ws://127.0.0.1:${(server.address() as any).port}`);
    const peer = closing(new Peer(fromWebSocket(socket), { grace: 200 }));
    const [far] = await once(server, 'connection');
    onTestFinished(() => far.terminate());
    return { peer, socket, far: far as WebSocket };
  }

  test('what is sent while it connects arrives, even if the peer is closed at once', async () => {
    const { server } = await serve('ws');
    const heard = nextEvent(server, 'peer-accepted').then((accepted) => next(accepted, 'notification'));
    const peer = new Peer(fromWebSocket(new Socket(server.address)), { grace: 30_000 });
    await Promise.all([peer.notify('hello'), peer.close()]);
    expect(await heard).toMatchObject({ method: 'hello' });
  });

  test('one that cannot connect rejects its calls', async () => {
    const peer = new Peer(fromWebSocket(new Socket(`ws://127.0.0.1:${await freePort()}`)));
    expect(await failureOf(peer.call('echo'))).toMatchObject({ reason: 'io' });
  });

  test('JSON goes as text and is read from binary too, and an end says its code', async () => {
    const { peer, socket, far } = await toRawServer();
    peer.handle('echo', (params) => params);
    far.send(Buffer.from(JSON.stringify(call(1, 'echo', ['é']))));
    const [data, isBinary] = await once(far, 'message');
    expect([JSON.parse(data), isBinary]).toEqual([answer(1, ['é']), false]);
    far.close(4000, 'tired');
    expect(await peer.closed).toMatchObject({ reason: 'ended', message: expect.stringContaining('4000: "tired"') });
    expect(await new Peer(fromWebSocket(socket)).closed).toMatchObject({ reason: 'ended' });
  });

  test('notify waits while the other side does not read', async () => {
    const { peer, far } = await toRawServer();
    await peer.notify('open');
    far.pause();
    const taken = vi.fn();
    const notified = Promise.all(Array.from({ length: 24 }, () => peer.notify('log', megabyte))).then(taken);
    far.send(JSON.stringify(note('tick')));
    await next(peer, 'notification');
    expect(taken).not.toHaveBeenCalled();
    far.resume();
    await notified;
  });
});

describe("a user's own channel", () => {
  function own(options = {}, methods: Partial<Channel> = {}) {
    let events!: ChannelEvents;
    const open = (given: ChannelEvents) => {
      events = given;
    };
    const peer = closing(new Peer({ open, send() {}, close() {}, ...methods }, options));
    return { peer, events };
  }

  test('what comes before listen() is kept, the end included', async () => {
    const { peer, events } = own({ listen: false });
    events.message(JSON.stringify(note('early')));
    events.end();
    const heard = next(peer, 'notification');
    peer.listen();
    expect(await Promise.all([heard, peer.closed])).toMatchObject([{ method: 'early' }, { reason: 'ended' }]);
  });

  test.each(['messageBytes', 'bufferedBytes'])('input past %s ends it', async (limit) => {
    const { peer, events } = own({ listen: false, limits: { [limit]: 10 } });
    events.message(JSON.stringify(note('early')));
    expect(await peer.closed).toMatchObject({ reason: 'limit', message: expect.stringContaining(limit) });
  });

  test.each([() => JSON.parse('{'), () => Promise.reject(new Error('JSON'))])(
    'a send that fails ends it',
    async (send) => {
      expect(await failureOf(own({}, { send }).peer.notify('log'))).toMatchObject({ reason: 'io' });
    },
  );

  test('a message that is neither text nor a Uint8Array ends it, and the error says so', async () => {
    const { peer, events } = own();
    events.message(new ArrayBuffer(2) as never);
    expect(await peer.closed).toMatchObject({ reason: 'io', message: expect.stringContaining('Uint8Array') });
  });

  test('it is closed after the sends that are under way', async () => {
    const steps: string[] = [];
    const send = () => new Promise(setImmediate).then(() => void steps.push('sent'));
    const { peer } = own({}, { send, close: () => void steps.push('closed') });
    await Promise.all([peer.notify('log'), peer.close()]);
    expect([steps, (await peer.closed).unsentBytes]).toEqual([['sent', 'closed'], undefined]);
  });

  test('a close that hangs is cut off after grace', async () => {
    const destroy = vi.fn();
    await own({ grace: 1 }, { close: () => new Promise(() => {}), destroy }).peer.close();
    expect(destroy).toHaveBeenCalledOnce();
  });

  test('a close that throws is cut off too', async () => {
    const destroy = vi.fn();
    await own({}, { close: () => JSON.parse('{'), destroy }).peer.close();
    expect(destroy).toHaveBeenCalledOnce();
  });
});

describe.each([
  ['JSON', undefined],
  ['structured()', structured()],
])('a wrapped port under %s', (_, codec) => {
  const copied = (inner: Channel) => ({ ...inner });
  const forwarded = ({ open, send, close }: Channel) => ({ open, send, close });

  test.each([copied, forwarded])('sees every message in both directions', async (base) => {
    const { port1, port2 } = new MessageChannel();
    const inner = fromPort(port1);
    const seen = { out: 0, in: 0 };
    const wrapper: Channel = {
      ...base(inner),
      open: ({ message, end, error }) =>
        inner.open({
          end,
          error,
          message: (data) => {
            seen.in++;
            message(data);
          },
        }),
      send: (data) => {
        seen.out++;
        return inner.send(data);
      },
    };
    const client = closing(new Peer(wrapper, { codec }));
    closing(new Peer(fromPort(port2), { codec })).handle('echo', (params) => params);
    for (let count = 0; count < 20; count++) expect(await client.call('echo', [count])).toEqual([count]);
    expect(seen).toEqual({ out: 20, in: 20 });
  });
});
