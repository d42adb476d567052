import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { createConnection } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { ErrorCode, Peer } from 'jsonrpc-duplex';
import { listen } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { answer, call, closing, failureOf, latch, never, note } from '../support/peers.js';
import { serve } from '../support/servers.js';

const DRAIN = { drain: 50_000, refuseNew: true };
const closingError = { code: ErrorCode.Closing };

async function serveSlowly(scheme: string) {
  const served = await serve(scheme);
  const [started, hold, run] = [latch(), latch<string>(), vi.fn()];
  onTestFinished(() => hold.open(''));
  served.router.handle('slow', () => Promise.resolve(started.open()).then(() => hold.opened));
  served.router.handle('run', run);
  return { ...served, started: started.opened, finish: hold.open, run };
}

test.each(['tcp', 'ws', 'embedded ws'])(
  'over %s, a call in flight finishes and a new one never starts',
  async (scheme) => {
    const { server, dial, started, finish, run } = await serveSlowly(scheme);
    const client = await dial();
    const slow = client.call('slow');
    await started;
    const closed = server.close(DRAIN);
    expect(await failureOf(client.call('run'))).toMatchObject(closingError);
    finish('done');
    expect(await slow).toBe('done');
    await closed;
    expect(run).not.toHaveBeenCalled();
  },
);

test('a call whose client still waits for authorize is known not to have started', async () => {
  const asked = latch();
  const { server, dial } = await serve('tcp', { authorize: () => Promise.resolve(asked.open()).then(never) });
  const refused = failureOf((await dial()).call('echo'));
  await asked.opened;
  await server.close(DRAIN);
  expect(await refused).toMatchObject(closingError);
});

test('clients that the kernel has queued are told that their calls never started', async () => {
  const { server, port } = await serve('tcp');
  const clients = Array.from({ length: 20 }, () => closing(new Peer(createConnection(port, '127.0.0.1'))));
  const calls = clients.map((client) => failureOf(client.call('echo')));
  // Node connects in the next tick, and the server accepts only when the event loop turns.
  await new Promise(process.nextTick);
  await server.close(DRAIN);
  for (const error of await Promise.all(calls)) expect(error).toMatchObject(closingError);
});

testWithOpenssl('so is a client whose TLS handshake comes after the drain has begun', async () => {
  const { ca, server: tls } = certificates();
  const { server, port, dial } = await serve('tls', { tls });
  const socket = createConnection(port, '127.0.0.1');
  await once(socket, 'connect');
  const other = await dial({ tls: { ca } });
  const closed = server.close(DRAIN);
  await other.closed;
  const late = closing(new Peer(connectTls({ socket, ca, host: '127.0.0.1' })));
  expect(await failureOf(late.call('echo'))).toMatchObject(closingError);
  await closed;
});

test('a server can take the address of one that has just begun to drain', async () => {
  const { server } = await serve('tcp');
  void server.close(DRAIN);
  expect(closing(await listen(server.address)).address).toBe(server.address);
});

describe.each(['http', 'embedded http'])('over %s', (scheme) => {
  /** Resolves with a function that posts over one connection, which is open and idle. */
  async function keptAlive(address: string) {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    async function post(message: unknown) {
      const sent = request(address, { agent, method: 'POST', headers: { 'content-type': 'application/json' } });
      const [response] = await once(sent.end(JSON.stringify(message)), 'response');
      const body = await text(response);
      return response.statusCode === 200 ? JSON.parse(body) : response.statusCode;
    }
    await post(call(0, 'echo'));
    return post;
  }

  test('a call in flight finishes, and nothing new starts', async () => {
    const { server, started, finish, run } = await serveSlowly(scheme);
    const [first, second, third, fourth] = await Promise.all([1, 2, 3, 4].map(() => keptAlive(server.address)));
    const slow = first(call(1, 'slow'));
    await started;
    const closed = server.close(DRAIN);
    expect(await second(call(2, 'run'))).toMatchObject({ id: 2, error: closingError });
    expect(await third([call(3, 'run'), note('run')])).toMatchObject([{ id: 3, error: closingError }]);
    expect(await fourth(note('run'))).toBe(503);
    finish('done');
    expect(await slow).toEqual(answer(1, 'done'));
    await closed;
    expect(run).not.toHaveBeenCalled();
  });

  test('a call over a connection that was idle is refused, not cut off', async () => {
    const { server } = await serveSlowly(scheme);
    const post = await keptAlive(server.address);
    const closed = server.close(DRAIN);
    expect(await post(call(1, 'run'))).toMatchObject({ error: closingError });
    await closed;
  });

  test('without refuseNew, a new call gets 503', async () => {
    const { server, started } = await serveSlowly(scheme);
    const [first, second] = await Promise.all([1, 2].map(() => keptAlive(server.address)));
    const cutOff = failureOf(first(call(1, 'slow')));
    await started;
    void server.close({ drain: 50_000 });
    expect(await second(call(2, 'run'))).toBe(503);
    await Promise.all([server.close(), cutOff]);
  });
});
