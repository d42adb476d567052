import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { Peer, type PeerOptions, pair } from 'jsonrpc-duplex';
import { onTestFinished, test, vi } from 'vitest';
import { closing } from '../support/peers.js';

/** The two ends of a TCP connection on loopback. */
export async function socketPair() {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const near = connect((listener.address() as AddressInfo).port, '127.0.0.1');
  const [[far]] = await Promise.all([once(listener, 'connection'), once(near, 'connect')]);
  listener.close();
  onTestFinished(() => void [near.destroy(), far.destroy()]);
  return [near, far as typeof near] as const;
}

const links: Record<string, (options?: PeerOptions) => Promise<Peer[]>> = {
  'pair()': async (options) => pair(options),
  'a socket': async (options) => (await socketPair()).map((socket) => new Peer(socket, options)),
  'synchronous streams': async (options) => {
    const [there, back] = [new PassThrough(), new PassThrough()];
    return [
      new Peer({ readable: back, writable: there }, options),
      new Peer({ readable: there, writable: back }, options),
    ];
  },
};

/** One test for each kind of link. The server has the method `echo`. */
export function overEachLink(title: string, run: (client: Peer, server: Peer) => unknown, options?: PeerOptions) {
  test.each(Object.keys(links))(`${title}, over %s`, async (name) => {
    const [client, server] = (await links[name](options)).map(closing);
    server.handle('echo', (params) => params);
    await run(client, server);
  });
}

/** Fakes `setTimeout` alone, until the test is over. */
export function fakeTimeouts() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
}

/** Stops the clock until the test is over, so that no burst is written early for its age. */
export function stopClock() {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
}

/** The list that lines printed with `console.error` go to instead, until the test is over. */
export function printed() {
  const lines: string[] = [];
  const spy = vi.spyOn(console, 'error').mockImplementation((...parts) => lines.push(parts.join(' ')));
  onTestFinished(() => spy.mockRestore());
  return lines;
}

/** Whether a promise has settled once the event loop has turned. */
export function hasSettled(promise: Promise<unknown>) {
  const turned = new Promise<boolean>((resolve) => setImmediate(() => setImmediate(resolve, false)));
  return Promise.race([Promise.allSettled([promise]).then(() => true), turned]);
}

/** A function that throws an error with this message. */
export const throwing = (message: string) => () => {
  throw new Error(message);
};
