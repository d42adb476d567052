import { PassThrough } from 'node:stream';
import { json, Peer, type PeerOptions, pair } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { structured } from 'jsonrpc-duplex/objects';
import { describe, expect, test } from 'vitest';
import { answer, call, closing, framed, joined, next, rawPeer } from '../support/peers.js';
import { bodiesOf, feed, prefixed } from './feed.js';

function connect(ours: PeerOptions, theirs: PeerOptions) {
  const [there, back] = [new PassThrough(), new PassThrough()];
  const server = closing(new Peer({ readable: there, writable: back }, theirs));
  server.handle('echo', (params) => params);
  return [closing(new Peer({ readable: back, writable: there }, ours)), server] as const;
}

describe.each(['length-prefix', 'content-length'] as const)('under %s', (framing) => {
  const bytes = [Uint8Array.of(1, 2)];

  test('setting the codec switches an end that accepts it, with calls in flight', async () => {
    const accepted = msgpack();
    const [client, server] = connect({ framing }, { framing, accept: [accepted] });
    expect(await client.call('echo', [1])).toEqual([1]);
    expect(server.codec).toBe(json());

    const before = client.call('echo', [2]);
    client.codec = msgpack();
    expect(await Promise.all([before, client.call('echo', bytes)])).toEqual([[2], bytes]);
    expect(server.codec).toBe(accepted);
  });

  test('after a switch back, frames in the earlier codec are still read, and accept switches only once', async () => {
    const [client, server] = connect({ framing, codec: msgpack() }, { framing, accept: [msgpack()] });
    const calling = client.call('echo', bytes);
    client.codec = json();
    expect(await calling).toEqual(bytes);

    server.codec = json();
    client.codec = msgpack();
    expect(await client.call('echo', [1])).toEqual([1]);
    expect(server.codec).toBe(json());
  });

  test('of several accepted codecs, the one that reads the frame is chosen', async () => {
    const accept = [msgpack(), msgpack({ records: true })];
    const [client, server] = connect({ framing, codec: msgpack({ records: true }) }, { framing, accept });
    expect(await client.call('echo', bytes)).toEqual(bytes);
    expect(server.codec).toBe(accept[1]);
  });

  test('an end that does not accept MessagePack names the option to set', async () => {
    const [client] = connect({ framing, codec: msgpack() }, { framing });
    client.notify('hello');
    expect((await next(client, 'warning')).message).toContain('{ accept: [msgpack()] }');
  });
});

test("an end switches under a dialect's envelope too", async () => {
  const [client, server] = connect({ dialect: 'dap', codec: msgpack() }, { dialect: 'dap', accept: [msgpack()] });
  expect(await client.call('echo', { bytes: Uint8Array.of(1) })).toEqual({ bytes: Uint8Array.of(1) });
  expect(server.codec.name).toBe('MessagePack');
});

test('JSON input is always understood, and the answer is marked with its content type', async () => {
  const { sent, output } = await feed([framed(call(1, 'echo', [1])), framed('null')], { codec: msgpack() });
  expect(sent).toMatchObject([answer(1, [1]), { error: { code: -32600 } }]);
  expect(output.toString('latin1')).toMatch(/^Content-Length: \d+\r\nContent-Type: application\/msgpack\r\n\r\n\x83/);
});

test('bytes that happen to be MessagePack switch nothing', async () => {
  const input = ['{', '7', Uint8Array.of(0x80)].map(prefixed);
  const { output } = await feed(input, { framing: 'length-prefix', accept: [msgpack()] });
  expect(bodiesOf(output).map((body) => JSON.parse(String(body)).error.code)).toEqual([-32700, -32600, -32600]);
});

describe('what cannot work throws at once, and lists what is valid', () => {
  test.each(['newline', 'json-stream'] as const)('a binary codec under %s', (framing) => {
    const listing = /MessagePack.*Use the framing 'length-prefix', 'content-length' or 'auto'/;
    expect(() => pair({ framing, codec: msgpack() })).toThrow(listing);
    expect(() => pair({ framing, accept: [msgpack()] })).toThrow(listing);
    const [peer] = joined({ framing });
    expect(() => Object.assign(peer, { codec: msgpack() })).toThrow(listing);
    expect(peer.codec).toBe(json());
  });

  test.each([
    [{ dialect: 'mcp', codec: msgpack() }, "text framing 'newline'"],
    [{ framing: 'lines' }, "'content-length', 'newline', 'length-prefix', 'json-stream', 'auto' or a Framing"],
    [{ framing: {} }, 'encode and createReader'],
    [
      { dialect: 'toString' },
      "'default', 'lsp', 'mcp', 'mcp-2026', 'acp', 'dap', 'streamjsonrpc', 'prolog', 'glib', 'plain' or a Dialect",
    ],
    [{ codec: msgpack }, 'json() and msgpack()'],
    [{ codec: { ...msgpack(), contentType: 'a\r\nb: c' } }, 'printable ASCII'],
  ])('%o', (options, listing) => {
    expect(() => pair(options as PeerOptions)).toThrow(listing);
    expect(() => pair(options as PeerOptions)).toThrow(TypeError);
  });
});

describe.each([
  [msgpack(), /MessagePack/],
  [structured(), /structured/],
])('with a codec on one end only, a call fails and names it: %#', (codec, naming) => {
  test.each(['content-length', 'length-prefix'] as const)('under %s', async (framing) => {
    for (const [ours, theirs] of [
      [{ codec }, {}],
      [{}, { codec }],
      [{ codec: json({ bigints: true }) }, { codec }],
      [{ codec: codec.name === 'MessagePack' ? structured() : msgpack() }, { codec }],
    ]) {
      const peers = connect({ framing, ...ours }, { framing, ...theirs });
      for (const peer of peers) peer.on('warning', () => {});
      await expect(peers[0].call('echo', [1])).rejects.toThrow(naming);
    }
  });
});

test('log text that starts with a sign is not taken for another codec, so calls go on', async () => {
  const { peer, send } = rawPeer({ framing: 'newline' });
  const pending = peer.call('m');
  send('❌ a request had no "jsonrpc" member', answer(1, 'fine'));
  expect(await pending).toBe('fine');
});
