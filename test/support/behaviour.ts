import { ConnectionClosedError, type Peer, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { aborted, closing, failureOf, latch, never, next } from './peers.js';

type Connect = () => readonly [Peer, Peer] | Promise<readonly [Peer, Peer]>;

/** What two peers do over any framing, codec and transport. `connect` joins two, in the default dialect. */
export function behavesAsPeers(name: string, connect: Connect) {
  const check = (title: string, run: (client: Peer, server: Peer) => Promise<void>) =>
    test(title, async () => {
      const [client, server] = await connect();
      server.handle('echo', (params) => params);
      await run(closing(client), closing(server));
    });

  describe(name, () => {
    check('values arrive equal', async (client) => {
      const params = { text: 'Zürich 🦊 \u2028\ufeff\n"\\\0', list: [1, -2.5, 2 ** 40, null, true, {}], '': [] };
      expect(await client.call('echo', params)).toEqual(params);
    });

    check('values mean what they mean in JSON', async (client) => {
      const params = { gone: undefined, when: new Date(0), list: [undefined] };
      expect(await client.call('echo', params)).toStrictEqual({ when: '1970-01-01T00:00:00.000Z', list: [null] });
      expect(await client.call('echo')).toBeNull();
    });

    check('a large message arrives whole between small ones', async (client) => {
      const all = [['a'], ['é'.repeat(300_000)], ['b']];
      expect(await Promise.all(all.map((params) => client.call('echo', params)))).toEqual(all);
    });

    check('a handler may call back', async (client, server) => {
      client.handle('name', () => 'Yoko');
      server.handle('greet', async (_, { peer }) => `Hello, ${await peer.call('name')}`);
      expect(await client.call('greet')).toBe('Hello, Yoko');
    });

    check('messages keep their order', async (client, server) => {
      const seen: number[] = [];
      server.handle('see', ([n]) => seen.push(n));
      const sent = Array.from({ length: 500 }, (_, n) => n);
      await Promise.all(sent.map((n) => (n % 3 === 1 ? client.call('see', [n]) : client.notify('see', [n]))));
      expect(seen).toEqual(sent);
    });

    check('code after a call runs before a later notification', async (client, server) => {
      server.on('handle-call', ({ id }) => {
        server.reply(id, 'done');
        server.notify('after');
      });
      const order: string[] = [];
      const notified = next(client, 'notification').then(() => order.push('notification'));
      await (async () => order.push(await client.call('work')))();
      await notified;
      expect(order).toEqual(['done', 'notification']);
    });

    check('errors carry their code and data', async (client, server) => {
      server.handle('fail', () => Promise.reject(new RpcError(42, 'no', { why: 'because' })));
      const error = await failureOf(client.call('fail'));
      expect(error).toBeInstanceOf(RpcError);
      expect(error).toMatchObject({ code: 42, message: 'no', data: { why: 'because' }, method: 'fail' });
      expect(await failureOf(client.call('missing'))).toMatchObject({ code: -32601 });
    });

    check('a result that cannot be encoded fails that call alone', async (client, server) => {
      const circular: any = {};
      circular.self = circular;
      server.handle('circular', () => circular);
      const [bad, good] = await Promise.allSettled([client.call('circular'), client.call('echo', [1])]);
      expect(bad).toMatchObject({ reason: { code: -32603 } });
      expect(good).toMatchObject({ value: [1] });
    });

    check('an id past 2^53 is echoed exactly', async (client, server) => {
      server.handle('id', (_, { id }) => String(id));
      expect(await client.call('id', [], { id: 9007199254740993n })).toBe('9007199254740993');
    });

    check('a batch settles entry by entry', async (client) => {
      const results = await client.batch([
        { method: 'echo', params: [1] },
        { method: 'log', notification: true },
        { method: 'missing' },
      ]);
      expect(results).toMatchObject([{ value: [1] }, { status: 'fulfilled' }, { reason: { code: -32601 } }]);
    });

    check('progress comes before the result', async (client, server) => {
      server.handle('work', (_, { progress }) => [1, 2].forEach(progress));
      const reports: number[] = [];
      await client.call('work', {}, { onProgress: (value) => reports.push(value) });
      expect(reports).toEqual([1, 2]);
    });

    check('a timeout reaches the handler', async (client, server) => {
      const cancelled = latch<unknown>();
      server.handle('wait', (_, { signal }) => aborted(signal).then(cancelled.open));
      expect(await failureOf(client.call('wait', [], { timeout: 1 }))).toBeInstanceOf(TimeoutError);
      expect(await cancelled.opened).toMatchObject({ name: 'AbortError' });
    });

    check('a stream is read to its end', async (client, server) => {
      server.handle('count', async function* () {
        for (let n = 0; n < 600; n++) yield n;
      });
      let expected = 0;
      for await (const n of client.stream('count')) expect(n).toBe(expected++);
      expect(expected).toBe(600);
    });

    check('a message that nests too deeply is refused, and the connection goes on', async (client) => {
      const deep = JSON.parse('['.repeat(1001) + ']'.repeat(1001));
      expect(await failureOf(client.call('echo', deep))).toMatchObject({
        code: -32600,
        message: expect.stringContaining('limits.depth'),
      });
      expect(await client.call('echo', [1])).toEqual([1]);
    });

    check('close flushes what was queued, and ends both sides', async (client, server) => {
      const notified = next(server, 'notification');
      server.handle('wait', never);
      const waiting = client.call('wait');
      await client.call('echo');
      server.notify('bye');
      const bye = next(client, 'notification');
      client.notify('hello');
      await notified;
      await server.close();
      expect(await bye).toEqual({ method: 'bye', params: undefined });
      expect(await failureOf(waiting)).toBeInstanceOf(ConnectionClosedError);
      expect([(await server.closed).reason, (await client.closed).reason]).toEqual(['closed', 'ended']);
    });
  });
}
