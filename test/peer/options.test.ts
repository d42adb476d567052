import { PassThrough, Transform } from 'node:stream';
import { Peer, pair, Router } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { expect, test } from 'vitest';
import { closing, joined } from '../support/peers.js';

test.each<[object, RegExp]>([
  [{ framing: 'lines' }, /Unknown framing 'lines'.*'newline'/],
  [{ framing: {} }, /encode and createReader/],
  [{ dialect: 'toString' }, /Unknown dialect 'toString'.*'mcp'/],
  [{ ids: 'serial' }, /Unknown ids 'serial'.*'uuid'/],
  [{ codec: msgpack }, /codec/i],
  [{ codec: msgpack(), framing: 'newline' }, /binary codec.*'length-prefix'/],
  [{ accept: [msgpack()], framing: 'newline' }, /binary codec/],
  [{ accept: msgpack() }, /accept option must be a list/],
  [{ router: {} }, /must be a Router/],
  [{ trace: true }, /logTrace\(\)/],
  [{ timeout: '5' }, /timeout must be a number.*the string 5/],
  [{ grace: -1 }, /grace must be a number/],
  [{ incrementalAbove: Number.NaN }, /incrementalAbove must be a number/],
  [{ limits: { depth: -1 } }, /limits\.depth must be a number/],
  [{ limits: { bytes: 1 } }, /Unknown limit 'bytes'.*'messageBytes'/],
])('bad options throw a TypeError at once, and leave the stream alone: %j', (options, says) => {
  const stream = new PassThrough();
  expect(() => new Peer(stream, options)).toThrow(TypeError);
  expect(() => new Peer(stream, options)).toThrow(says);
  expect(stream.listenerCount('data')).toBe(0);
});

test.each([undefined, 'tcp://127.0.0.1:1', {}, { readable: new PassThrough() }])(
  'what is no transport throws a TypeError (%#)',
  (transport: any) => expect(() => new Peer(transport)).toThrow(TypeError),
);

test('an option that is undefined has its default', async () => {
  const names = ['framing', 'codec', 'accept', 'dialect', 'router', 'timeout', 'ids', 'grace', 'trace', 'listen'];
  const [client, server] = joined({
    ...Object.fromEntries(names.map((name) => [name, undefined])),
    limits: { depth: undefined },
  });
  server.handle('a', () => 1);
  expect(await client.call('a')).toBe(1);
});

test('pair gives its options to both peers, which may share a router', async () => {
  const router = new Router();
  const peers = pair({ router, name: 'twin', framing: 'newline' }).map(closing);
  router.handle('who', (_, { peer }) => peers.indexOf(peer as Peer));
  expect(await Promise.all(peers.map((peer) => peer.call('who')))).toEqual([1, 0]);
  expect(peers.map(({ name }) => name)).toEqual(['twin', 'twin']);
});

test('a peer takes a Duplex, or a pair of Node or web streams', async () => {
  const [node, web] = [new PassThrough(), new TransformStream()];
  const duplex = new Transform({ transform: (chunk, _, done) => done(null, chunk) });
  // Each of these leads back to the peer itself.
  for (const transport of [duplex, { readable: node, writable: node }, web]) {
    const peer = closing(new Peer(transport));
    peer.handle('sum', ([a, b]) => a + b);
    expect(await peer.call('sum', [1, 2])).toBe(3);
  }
});
