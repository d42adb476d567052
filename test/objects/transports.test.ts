import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { MessageChannel } from 'node:worker_threads';
import fc from 'fast-check';
import { fromPort, Peer, pair, Router } from 'jsonrpc-duplex';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { connect, fromIpc, listen, spawnPeer, spawnWorker } from 'jsonrpc-duplex/node';
import { structured } from 'jsonrpc-duplex/objects';
import { expect, onTestFinished, test } from 'vitest';
import { expected, optionsFor, serve, tour } from '../../fixtures/objects/tour.mjs';
import { openPage, testInBrowser } from '../support/browser.js';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { closing } from '../support/peers.js';
import { anyAddress } from '../support/servers.js';
import { projectPath } from '../support/system.js';
import { holds, jsonValues } from '../wire/feed.js';
import { lending } from './support.js';
import { lookAlikes, values } from './values.js';

const SERVER = projectPath('fixtures/objects/server.mjs');
const served = ([client, server]: Peer[]) => {
  serve(closing(server));
  return client;
};

async function listening(scheme: string, codec: string, more = {}) {
  const server = closing(await listen(anyAddress(scheme), { ...optionsFor(codec), ...more }));
  server.on('peer-accepted', serve);
  return server.address;
}

const over = (scheme: string) => async (codec: string) => connect(await listening(scheme, codec), optionsFor(codec));

const transports: Record<string, (codec: string) => Peer | Promise<Peer>> = {
  'pair()': (codec) => served(pair(optionsFor(codec))),
  ports: (codec) => {
    const { port1, port2 } = new MessageChannel();
    return served([port1, port2].map((port) => new Peer(fromPort(port), optionsFor(codec))));
  },
  'web streams': (codec) => {
    const [there, back] = [new TransformStream(), new TransformStream()];
    return served([
      new Peer({ readable: back.readable, writable: there.writable }, optionsFor(codec)),
      new Peer({ readable: there.readable, writable: back.writable }, optionsFor(codec)),
    ]);
  },
  tcp: over('tcp'),
  unix: over('unix'),
  ws: over('ws'),
  stdio: (codec) => spawnPeer(process.execPath, [SERVER, codec], optionsFor(codec)),
  "Node's IPC": (codec) => {
    const child = fork(SERVER, [codec], { execArgv: [] });
    onTestFinished(() => void child.kill());
    return new Peer(fromIpc(child), optionsFor(codec));
  },
  'a thread': (codec) => spawnWorker(pathToFileURL(SERVER), { ...optionsFor(codec), workerData: codec }),
};

for (const [name, open] of Object.entries(transports)) {
  test.each(['json', 'structured'])(
    `callbacks, objects, uploads and errors work over ${name}, as %s`,
    async (codec) => {
      expect(await tour(closing(await open(codec)))).toEqual(expected(codec));
    },
  );
}

testWithOpenssl('and over TLS and a secure WebSocket', async () => {
  const { server, ca } = certificates();
  for (const scheme of ['tls', 'wss']) {
    const address = await listening(scheme, 'structured', { tls: server });
    const client = closing(await connect(address, { ...optionsFor('structured'), tls: { ca } }));
    expect(await tour(client)).toEqual(expected('structured'));
  }
});

testInBrowser("and between a page and its worker, and over the page's WebSocket", async () => {
  const imports = `
    import { fromPort, fromWebSocket, Peer } from 'jsonrpc-duplex';
    import { optionsFor, serve, tour } from './fixtures/objects/tour.mjs';`;
  const { origin, run } = await openPage({
    '/worker.js': `${imports} serve(new Peer(fromPort(self), optionsFor(self.name)));`,
    '/page.js': `${imports}
      export default async ({ address, codec }) => {
        const channels = [fromPort(new Worker('/worker.js', { type: 'module', name: codec })), fromWebSocket(new WebSocket(address))];
        return Promise.all(channels.map((channel) => tour(new Peer(channel, optionsFor(codec)))));
      };`,
  });
  for (const codec of ['json', 'structured']) {
    const address = await listening('ws', codec, { origins: [origin] });
    expect(await run('/page.js', { address, codec })).toEqual([expected(codec), expected(codec)]);
  }
});

test('over HTTP, which has no way back, a lone Map still goes in a list', async () => {
  const [router, codec] = [new Router(), structured()];
  router.handle('echo', (params) => params);
  const handler = httpHandler(router, { codec });
  const client = new HttpClient('http://127.0.0.1/', {
    codec,
    fetch: (url: any, init: any) => handler(new Request(url, init)),
  });
  expect(await client.remote.echo(new Map([[1, 2]]))).toEqual([new Map([[1, 2]])]);
});

test.each([
  ['structured()', structured(), values],
  ['JSON', undefined, fc.oneof(jsonValues, lookAlikes(fc.oneof(jsonValues, lookAlikes(jsonValues))))],
])('under %s, any value comes back equal from a method, a callback and an upload', (_, codec, arbitrary) => {
  const [client, server] = lending({ codec });
  server.handle('relay', async ({ value, ask, upload }) => [value, await ask([value]), (await upload.next()).value]);
  return holds(
    fc.asyncProperty(arbitrary as fc.Arbitrary<unknown>, async (value) => {
      const upload = (async function* () {
        yield value;
      })();
      assert.deepEqual(await client.call('relay', { value, ask: (list: unknown) => list, upload }), [
        value,
        [value],
        value,
      ]);
    }),
    250,
  );
});
