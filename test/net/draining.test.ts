import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { ErrorCode } from 'jsonrpc-duplex';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { answer, call, failureOf, latch, never, note } from '../support/peers.js';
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
