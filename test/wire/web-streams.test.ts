import { Peer, type PeerOptions } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { expect, test } from 'vitest';
import { behavesAsPeers } from '../support/behaviour.js';
import { answer, closing, failureOf, framed } from '../support/peers.js';

function overWebStreams(options: PeerOptions) {
  const [there, back] = [new TransformStream(), new TransformStream()];
  return [
    new Peer({ readable: back.readable, writable: there.writable }, options),
    new Peer({ readable: there.readable, writable: back.writable }, options),
  ] as const;
}

behavesAsPeers('web streams', () => overWebStreams({}));
behavesAsPeers('web streams with MessagePack', () => overWebStreams({ framing: 'length-prefix', codec: msgpack() }));

test('chunks may be text, and both streams are unlocked at the end', async () => {
  const readable = new ReadableStream({ start: (controller) => controller.enqueue(framed(answer(1, 'é'))) });
  const writable = new WritableStream();
  const peer = new Peer({ readable, writable });
  expect(await peer.call('work')).toBe('é');
  await peer.close();
  expect([readable.locked, writable.locked]).toEqual([false, false]);
});

test('a failure of either stream rejects calls, with its cause', async () => {
  const cause = new Error('unplugged');
  const fail = () => Promise.reject(cause);
  for (const streams of [
    { readable: new ReadableStream({ pull: fail }), writable: new WritableStream() },
    { readable: new ReadableStream(), writable: new WritableStream({ write: fail }) },
  ]) {
    expect(await failureOf(closing(new Peer(streams)).call('work'))).toMatchObject({ reason: 'io', cause });
  }
});
