import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { PassThrough, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { type Framing, Peer } from 'jsonrpc-duplex';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  aborted,
  answer,
  call,
  closing,
  failureOf,
  framed,
  joined,
  latch,
  next,
  note,
  rawPeer,
} from '../support/peers.js';

const epipe = Object.assign(new Error('write EPIPE'), { code: 'EPIPE' });
const failing = () => new Writable({ write: (_chunk, _encoding, done) => done(epipe) });
const stuck = () => new Writable({ write() {} });

/** Both ends of a TCP connection. The second stays open for writing when its input ends. */
async function sockets() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const theirs = connect({ host: '127.0.0.1', port: (server.address() as AddressInfo).port, allowHalfOpen: true });
  const [[ours]] = await Promise.all([once(server, 'connection'), once(theirs, 'connect')]);
  server.close();
  theirs.on('error', () => {});
  onTestFinished(() => void theirs.destroy());
  return [ours as Socket, theirs] as const;
}

describe('a stream that fails', () => {
  test.each(['input', 'output'] as const)('an error of the %s rejects calls with it as the cause', async (side) => {
    const raw = rawPeer();
    const waiting = raw.peer.call('ask');
    await raw.read();
    raw[side].destroy(epipe);
    expect(await failureOf(waiting)).toMatchObject({
      reason: 'io',
      cause: epipe,
      message: expect.stringContaining('EPIPE'),
    });
    expect(await failureOf(raw.peer.call('later'))).toBe(await raw.peer.closed);
  });

  test('EPIPE rejects the notification that met it, and ignored ones crash nothing', async () => {
    const peer = new Peer({ readable: new PassThrough(), writable: failing() });
    peer.notify('ignored');
    expect(await failureOf(peer.notify('awaited'))).toMatchObject({ reason: 'io', cause: epipe });
  });

  test('an answer that is on its way when the output fails is delivered', async () => {
    const [readable, writable] = [new PassThrough(), failing()];
    const peer = new Peer({ readable, writable });
    writable.on('error', () => readable.write(framed(answer(1, 'made it'))));
    expect(await peer.call('ask')).toBe('made it');
    expect(await peer.closed).toMatchObject({ reason: 'io' });
  });

  test('a write that throws ends the connection', async () => {
    const writable = Object.assign(new PassThrough(), {
      write() {
        throw epipe;
      },
    });
    const peer = new Peer({ readable: new PassThrough(), writable });
    expect(await failureOf(peer.call('ask'))).toMatchObject({ reason: 'io', cause: epipe });
  });

  test('an error after the end crashes nothing', async () => {
    const { peer, input, output } = rawPeer();
    await peer.close();
    for (const stream of [input, output]) expect(() => stream.emit('error', epipe)).not.toThrow();
  });

  test('a reset socket is an io failure', async () => {
    const [ours, theirs] = await sockets();
    const waiting = new Peer(ours).call('ask');
    await once(theirs, 'data');
    theirs.resetAndDestroy();
    expect(await failureOf(waiting)).toMatchObject({ reason: 'io', cause: { code: 'ECONNRESET' } });
  });

  test.each(['readable', 'writable'] as const)('an error of a web %s is an io failure', async (side) => {
    const streams = {
      readable: new ReadableStream(side === 'readable' ? { pull: () => Promise.reject(epipe) } : {}),
      writable: new WritableStream(side === 'writable' ? { write: () => Promise.reject(epipe) } : {}),
    };
    expect(await failureOf(new Peer(streams).call('ask'))).toMatchObject({ reason: 'io', cause: epipe });
    await expect.poll(() => streams.readable.locked || streams.writable.locked).toBe(false);
  });

  test("a throw from a user's framing ends the connection with its text", async () => {
    const push = () => {
      throw new Error('bad checksum');
    };
    const framing: Framing = {
      name: 'own',
      binary: true,
      encode: (b) => [b],
      createReader: () => ({ push, end() {} }),
    };
    const { peer, input } = rawPeer({ framing });
    input.write('x');
    expect(await peer.closed).toMatchObject({ reason: 'protocol', message: expect.stringContaining('bad checksum') });
  });
});

describe.each(['readable', 'writable'] as const)('a %s that was over beforehand', (side) => {
  test.each([
    ['ended', (stream: PassThrough) => stream.end().resume(), 'ended'],
    ['destroyed', (stream: PassThrough) => stream.destroy(), 'ended'],
    ['failed', (stream: PassThrough) => stream.on('error', () => {}).destroy(epipe), 'io'],
  ])('%s: a call rejects', async (_, finish, reason) => {
    const streams = { readable: new PassThrough(), writable: new PassThrough() };
    await new Promise((closed) => finish(streams[side]).on('close', closed));
    expect(await failureOf(new Peer(streams).call('ask'))).toMatchObject({ reason });
  });
});

describe('an input that ends', () => {
  test('a half-closed socket still gets the answers of running handlers', async () => {
    const [ours, theirs] = await sockets();
    const peer = new Peer(ours, { grace: 30_000 });
    const ended = once(ours, 'end');
    peer.handle('slow', () => ended.then(() => new Promise(setImmediate)).then(() => 'late'));
    theirs.end(framed(call(1, 'slow')));
    expect(await text(theirs)).toBe(framed(answer(1, 'late')));
    expect(await peer.closed).toMatchObject({ reason: 'ended' });
  });

  test('a handler that takes longer than grace is aborted', async () => {
    const { peer, input } = rawPeer({ grace: 10 });
    const reason = latch<unknown>();
    peer.handle('wait', (_, { signal }) => aborted(signal).then(reason.open));
    input.end(framed(call(1, 'wait')));
    expect(await reason.opened).toBe(await peer.closed);
  });

  test('web streams carry the last answer and then end', async () => {
    const [there, back] = [new TransformStream(), new TransformStream()];
    new Peer({ readable: there.readable, writable: back.writable }).handle('echo', (params) => params);
    void new Blob([framed(call(1, 'echo', ['é']))]).stream().pipeTo(there.writable);
    expect(await new Response(back.readable).text()).toBe(framed(answer(1, ['é'])));
  });
});

describe('close()', () => {
  test('resolves although the other end of a socket stays open, and the socket goes when that closes', async () => {
    const [ours, theirs] = await sockets();
    const unref = vi.spyOn(ours, 'unref');
    await new Peer(ours, { grace: 10 }).close();
    expect(unref).toHaveBeenCalled();
    theirs.end();
    await once(ours, 'close');
  });

  test('leaves what was sent in a PassThrough for a reader that comes later', async () => {
    const writable = new PassThrough();
    const peer = new Peer({ readable: new PassThrough(), writable });
    peer.notify('bye');
    await peer.close();
    expect(await text(writable)).toBe(framed(note('bye')));
  });

  test('resolves a notification that a pair has delivered', async () => {
    const [ours, theirs] = joined();
    const [heard, sent] = [next(theirs, 'notification'), ours.notify('bye')];
    await ours.close();
    expect(await Promise.all([heard, sent])).toMatchObject([{ method: 'bye' }, undefined]);
  });

  test('waits no longer than grace for a reader that never reads', async () => {
    const writable = stuck();
    const peer = new Peer({ readable: new PassThrough(), writable }, { grace: 10 });
    const sent = peer.notify('unread');
    await peer.close();
    expect(await failureOf(sent)).toMatchObject({ reason: 'closed' });
    expect(writable.destroyed).toBe(true);
  });

  test('loses nothing to a reset, when the other end of a socket is still talking', async () => {
    const [closer, talker] = (await sockets()).map((socket) => new Peer(socket, { grace: 30_000 }));
    let heard = 0;
    talker.onNotification('log', () => void talker.notify('heard', [++heard]));
    for (let sent = 0; sent < 20_000; sent++) closer.notify('log', ['x'.repeat(500)]);
    await Promise.all([closer.close(), talker.closed]);
    expect(heard).toBe(20_000);
  });

  test('on both sides at once, each takes the last megabytes of the other', async () => {
    const peers = (await sockets()).map((socket) => new Peer(socket, { grace: Infinity }));
    const sent = peers.map((peer) => peer.notify('large', ['x'.repeat(2 ** 24)]));
    await Promise.all(peers.map((peer) => peer.close()));
    expect((await Promise.allSettled(sent)).map(({ status }) => status)).toContain('fulfilled');
  });
});

describe('a reader that never reads', () => {
  const outputs = {
    'a Node stream': async () => ({ readable: new PassThrough(), writable: stuck() }),
    'a web stream': async () => new TransformStream().writable,
    'a socket': async () => (await sockets())[0],
  };

  test.each(Object.entries(outputs))('behind %s ends the connection at bufferedBytes', async (_, make) => {
    const made = await make();
    const transport = made instanceof WritableStream ? { readable: new ReadableStream(), writable: made } : made;
    const peer = new Peer(transport, { limits: { bufferedBytes: 2 ** 20 }, grace: Infinity });
    for (let sent = 0; sent < 500; sent++) peer.notify('log', ['x'.repeat(2 ** 16)]);
    expect(await peer.closed).toMatchObject({ reason: 'limit', message: expect.stringContaining('bufferedBytes') });
  });

  test('does not stop us reading', async () => {
    const readable = new PassThrough();
    const peer = closing(new Peer({ readable, writable: stuck() }, { grace: 0 }));
    peer.handle('large', () => 'x'.repeat(2 ** 20));
    readable.write(framed(call(1, 'large')));
    await new Promise(setImmediate);
    const heard = next(peer, 'notification');
    readable.write(framed(note('heard')));
    expect(await heard).toMatchObject({ method: 'heard' });
  });
});

test('a stream that was given an encoding is read all the same', async () => {
  const { input, send, read } = rawPeer();
  input.setEncoding('utf8');
  send(call(1, 'echo', ['é🦊']));
  expect(await read()).toEqual(answer(1, ['é🦊']));
});

test('a chunk that a handler causes at once waits for the rest of the chunk being read', async () => {
  const { peer, send, rest } = rawPeer();
  await rest();
  const seen: string[] = [];
  peer.on('notification', ({ method }) => seen.push(method) === 1 && send(note('third')));
  send(note('first'), note('second'));
  await rest();
  expect(seen).toEqual(['first', 'second', 'third']);
});

test.each([
  [undefined, 'needs a Duplex'],
  [{ readable: {}, writable: new PassThrough() }, '"readable"'],
  [{ readable: new PassThrough() }, '"writable"'],
])('what is no transport is refused (%#)', (transport: any, saying) => {
  expect(() => new Peer(transport)).toThrow(saying);
});
