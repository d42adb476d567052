import fc from 'fast-check';
import { fromPort, json, Peer, Router } from 'jsonrpc-duplex';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { expect, test } from 'vitest';
import { closing, joined, rawPeer } from '../support/peers.js';

const codec = json({ bigints: true });
const router = new Router();
router.handle('echo', (params) => params);

function overPorts() {
  const { port1, port2 } = new MessageChannel();
  return [port1, port2].map((port) => closing(new Peer(fromPort(port), { codec, router })))[0];
}

const clients = {
  'content-length': () => joined({ codec, router, incrementalAbove: 0 })[0],
  newline: () => joined({ codec, router, framing: 'newline' })[0],
  'json-stream': () => joined({ codec, router, framing: 'json-stream' })[0],
  'a port': overPorts,
  HTTP: () =>
    new HttpClient('http://127.0.0.1/', {
      codec,
      fetch: (url, init) => httpHandler(router, { codec })(new Request(url, init)),
    }),
};

const big = fc.bigInt().filter((value) => !Number.isSafeInteger(Number(value)));
const lookAlike = big.chain((value) => fc.constantFrom(`${value}`, `\\":${value},"`, `[${value}]\\`));
const values = fc.array(
  fc.oneof(
    big,
    lookAlike,
    fc.maxSafeInteger(),
    fc.double({ min: 0.1, max: 1, noNaN: true }),
    fc.record({ big }, { noNullPrototype: true }),
  ),
);

test.each(Object.entries(clients))(
  'over %s, big integers and text that looks like them come back exactly',
  async (_, make) => {
    const client = make();
    const property = fc.asyncProperty(values, async (sent) => {
      expect(await client.call('echo', sent)).toEqual(sent);
    });
    await fc.assert(property, { seed: 1, numRuns: 50 });
  },
);

test('on the wire they are digits under no Content-Type, and a small one arrives as a number', async () => {
  const { send, readText, output } = rawPeer({ codec });
  const first = new Promise((resolve) => output.once('data', resolve));
  send('{"jsonrpc":"2.0","id":9007199254740993,"method":"echo","params":[-9007199254740993,1e21,12345678901234567.5]}');
  expect(await readText()).toBe(
    '{"jsonrpc":"2.0","id":9007199254740993,"result":[-9007199254740993,1e+21,12345678901234568]}',
  );
  expect(String(await first)).not.toContain('Content-Type');
  expect(await clients.newline().call('echo', [1n])).toEqual([1]);
});
