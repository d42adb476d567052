import { expect } from 'vitest';
import { openPage, testInBrowser } from '../support/browser.js';
import { nextEvent, serve } from '../support/servers.js';

const overWebSocket = `
  import { fromWebSocket, Peer } from 'jsonrpc-duplex';
  export default async (address) => {
    const server = new Peer(fromWebSocket(new WebSocket(address)));
    server.handle('title', () => document.title);
    try {
      for (let n = 0; n < 4; n++) await server.notify('log', ['x'.repeat(1e6)]);
      return await server.call('greet');
    } catch (error) {
      return error.reason;
    } finally {
      await server.close();
    }
  };`;

testInBrowser('a page calls a server over WebSocket and is called back, if its origin is allowed', async () => {
  const { origin, run } = await openPage({ '/page.js': overWebSocket });
  const { server, router } = await serve('ws', { origins: [origin] });
  router.handle('greet', async (_, { peer }) => `Hello, ${await peer.call('title')}`);
  const gone = nextEvent(server, 'peer-closed');
  expect(await run('/page.js', server.address)).toBe('Hello, Test');
  expect(await (await gone).closed).toMatchObject({ reason: 'ended' });

  const guarded = (await serve('ws')).server;
  const outcomes = await Promise.all([run('/page.js', guarded.address), nextEvent(guarded, 'peer-refused')]);
  expect(outcomes).toMatchObject(['io', { reason: 'origin' }]);
});

const worker = `
  import { fromPort, Peer } from 'jsonrpc-duplex';
  function serve(port) {
    const page = new Peer(fromPort(port));
    page.handle('greet', async () => 'Hello, ' + (await page.call('title')));
    page.onNotification('close', () => page.close());
  }
  if (self.name === 'port') self.onmessage = ({ ports }) => serve(ports[0]);
  else serve(self);`;

const overPort = `
  import { fromPort, Peer } from 'jsonrpc-duplex';
  export default async ({ script, name }) => {
    const worker = new Worker(script, { type: 'module', name });
    const { port1, port2 } = new MessageChannel();
    if (name === 'port') worker.postMessage(null, [port2]);
    const peer = new Peer(fromPort(name === 'port' ? port1 : worker));
    peer.handle('title', () => document.title);
    await peer.notify('log', ['x'.repeat(2e6)]).catch(() => {});
    const greeting = await peer.call('greet').catch(() => 'none');
    peer.notify('close');
    return [greeting, (await peer.closed).reason];
  };`;

testInBrowser(
  'a page calls a Web Worker, directly and over a port, is called back, and learns of the end',
  async () => {
    const { run } = await openPage({ '/page.js': overPort, '/worker.js': worker });
    for (const name of ['direct', 'port']) {
      expect(await run('/page.js', { script: '/worker.js', name })).toEqual(['Hello, Test', 'ended']);
    }
    expect(await run('/page.js', { script: '/missing.js', name: 'direct' })).toEqual(['none', 'spawn']);
  },
);
