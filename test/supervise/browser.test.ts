import { Router } from 'jsonrpc-duplex';
import { listen } from 'jsonrpc-duplex/node';
import { expect } from 'vitest';
import { openPage, testInBrowser } from '../support/browser.js';
import { closing } from '../support/peers.js';

const subscriber = `
  import { fromWebSocket, Peer } from 'jsonrpc-duplex';
  import { supervise } from 'jsonrpc-duplex/supervise';
  export default (address) => {
    self.service = supervise(() => new Peer(fromWebSocket(new WebSocket(address))), {
      onStart: (peer) => peer.call('subscribe'),
      maxFailures: Infinity,
      maxDelay: 20,
    });
    self.prices = [];
    service.onNotification('price', ([price]) => prices.push(price));
    return service.call('price');
  };`;

testInBrowser('a page survives a restart of its WebSocket server, and subscribes again', async () => {
  const { origin, page, run } = await openPage({ '/page.js': subscriber });
  async function startServer(address: string, price: number) {
    const router = new Router();
    router.handle('subscribe', (_, { peer }) => peer.notify('price', [price]));
    router.handle('price', () => price);
    return closing(await listen(address, { router, origins: [origin] }));
  }
  const first = await startServer('ws://127.0.0.1:0', 1);
  const { address } = first;
  expect(await run('/page.js', address)).toBe(1);

  await first.close();
  await page.waitForFunction("service.state === 'restarting'");
  // This call waits through at least one attempt that finds no server.
  await page.evaluate(
    "self.asked = service.call('price'), new Promise((resolve) => service.once('stopped', () => resolve()))",
  );
  await startServer(address, 2);
  expect(await page.evaluate('asked.then((price) => [price, prices, service.state])')).toEqual([2, [1, 2], 'ready']);
});

const worker = `
  import { fromPort, Peer } from 'jsonrpc-duplex';
  new Peer(fromPort(self)).expose({
    life: () => self.name,
    crash: () => new Promise(() => setTimeout(() => { throw new Error('Out of range.'); })),
  });`;

const owner = `
  import { fromPort, Peer } from 'jsonrpc-duplex';
  import { supervise } from 'jsonrpc-duplex/supervise';
  export default async () => {
    let lives = 0;
    const service = supervise(() => {
      const worker = new Worker('/worker.js', { type: 'module', name: String(++lives) });
      const peer = new Peer(fromPort(worker));
      worker.onerror = () => peer.close();
      peer.closed.then(() => worker.terminate());
      return peer;
    });
    const { life, crash } = service.remote;
    return [await life(), await crash().catch((error) => error.name), await life()];
  };`;

testInBrowser('a page restarts a worker that has thrown', async () => {
  const { run } = await openPage({ '/page.js': owner, '/worker.js': worker });
  expect(await run('/page.js')).toEqual(['1', 'ConnectionClosedError', '2']);
});
