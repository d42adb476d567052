import { Duplex, PassThrough } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';

const arrived = ['{"jsonrpc":"2.0","id":1,"result":42}\n', '{"jsonrpc":"2.0","method":"bye"}\n'];
const duplex = (objectMode = false) =>
  new Duplex({ objectMode, read() {}, write: (_chunk, _encoding, done) => done() });

const transports = {
  'a Duplex': () => {
    const input = duplex();
    return { input, transport: input };
  },
  'a Duplex in object mode': () => {
    const input = duplex(true);
    return { input, transport: input };
  },
  'a pair of streams': () => {
    const input = new PassThrough();
    return { input, transport: { readable: input, writable: new PassThrough() } };
  },
};

describe.each(Object.entries(transports))('%s that is destroyed before reading has started', (_name, make) => {
  test.each([
    ['newline', undefined, 'ended'],
    ['newline', new Error('reset'), 'io'],
    ['json-stream', undefined, 'ended'],
    ['json-stream', new Error('reset'), 'io'],
  ] as const)('first delivers what it holds, once (%s, %s)', async (framing, cause, reason) => {
    const { input, transport } = make();
    const peer = new Peer(transport, { framing });
    const heard: string[] = [];
    peer.on('notification', ({ method }) => heard.push(method));
    const answer = peer.call('ask');
    for (const line of arrived) input.push(line);
    input.destroy(cause);

    expect(await answer).toBe(42);
    expect((await peer.closed).reason).toBe(reason);
    expect(heard).toEqual(['bye']);
  });

  test.each(['error', 'close'])('does the same if it only emits %s', async (event) => {
    const { input, transport } = make();
    const answer = new Peer(transport, { framing: 'newline' }).call('ask');
    for (const line of arrived) input.push(line);
    input.emit(event, new Error('reset'));
    expect(await answer).toBe(42);
  });

  test('ends a peer that never listens', async () => {
    const { input, transport } = make();
    const peer = new Peer(transport, { framing: 'newline', listen: false });
    for (const line of arrived) input.push(line);
    input.destroy();
    expect((await peer.closed).reason).toBe('ended');
  });
});
