import { RpcError } from 'jsonrpc-duplex';
import { describe, expect, test, vi } from 'vitest';
import { aborted, answer, call, failureOf, latch, never, note, rawPeer, warningsOf } from '../support/peers.js';
import { overEachLink, throwing } from './links.js';

describe.each([false, true])('with middleware: %s', (isWrapped) => {
  const check: typeof overEachLink = (title, run) =>
    overEachLink(title, (client, server) => {
      if (isWrapped) server.use((_, next) => next());
      return run(client, server);
    });

  check('a listener that returns true replies later', async (client, server) => {
    const taken = latch<any>();
    server.on('handle-call', (event) => {
      taken.open(event);
      return true;
    });
    const result = client.call('later', { a: 1 });
    const event = await taken.opened;
    expect(event).toMatchObject({ method: 'later', id: 1, params: { a: 1 } });
    expect(event.peer).toBe(server);
    expect(event.signal.aborted).toBe(false);
    await client.call('echo');
    await server.reply(event.id, 42);
    expect(await result).toBe(42);
  });

  check('a call that nobody takes gets -32601, and only true takes it', async (client, server) => {
    for (const verdict of [false, undefined, 1, 'true']) server.on('handle-call', () => verdict);
    server.on('handle-call', async () => 1);
    expect(await failureOf(client.call('nobody'))).toMatchObject({
      code: -32601,
      message: expect.stringContaining('nobody'),
    });
  });

  check('the handler comes first, then detailed listeners, then general ones', async (client, server) => {
    const asked: string[] = [];
    server.on('handle-call', () => void asked.push('general'));
    server.on('handle-call', ({ id }) => void server.reply(id, asked.push('replier')));
    server.on('handle-call', () => void asked.push('too late'));
    server.on('handle-call::sum', async () => void asked.push('detailed'));
    server.on('handle-call::other', () => void asked.push('other'));
    await client.call('echo');
    expect(asked).toEqual([]);
    await client.call('sum');
    expect(asked).toEqual(['detailed', 'general', 'replier']);
  });

  check('an async listener takes a call by resolving to true, or by replying first', async (client, server) => {
    server.on('handle-call::later', async ({ id }) => Boolean(setImmediate(() => server.reply(id, 'later'))));
    server.on('handle-call::now', async ({ id }) => server.reply(id, await 'now'));
    expect(await Promise.all([client.call('later'), client.call('now')])).toEqual(['later', 'now']);
  });

  check('a listener that is still running holds up neither its reply nor other calls', async (client, server) => {
    server.on('handle-call::slow', never);
    server.on('handle-call::early', ({ id }) => server.reply(id, 1).then(never));
    client.call('slow');
    expect(await client.call('early')).toBe(1);
  });

  check("a listener's throw answers as a handler's does", async (client, server) => {
    server.on('handle-call::bug', throwing('a bug'));
    server.on('handle-call::refuse', () => Promise.reject(new RpcError(9, 'no', [1])));
    expect(await failureOf(client.call('bug'))).toMatchObject({ code: -32603, message: 'a bug' });
    expect(await failureOf(client.call('refuse'))).toMatchObject({ code: 9, data: [1] });
  });

  check('a reply stands if its listener then throws, and the throw is a warning', async (client, server) => {
    const warnings = warningsOf(server);
    const replyAndThrow = ({ id }: any) => {
      server.reply(id, 'stands');
      throw new Error('afterwards');
    };
    server.on('handle-call::sync', replyAndThrow);
    server.on('handle-call::async', async (event) => replyAndThrow(await event));
    expect([await client.call('sync'), await client.call('async')]).toEqual(['stands', 'stands']);
    expect(warnings).toMatchObject(Array(2).fill({ kind: 'handler', cause: { message: 'afterwards' } }));
  });

  check('replyError takes a code, and a message and data if there are any', async (client, server) => {
    server.on('handle-call', ({ id, params }) => server.replyError(id, ...(params as [number])));
    const errorOf = (...params: unknown[]) => failureOf(client.call('fail', params));
    expect(await errorOf(5, 'five', { n: 5 })).toMatchObject({ code: 5, message: 'five', data: { n: 5 } });
    expect(await errorOf(-32602)).toMatchObject({ code: -32602, message: 'Invalid params', data: undefined });
    expect((await errorOf(77)).message).toContain('77');
  });

  check('a promise that is given to reply is awaited', async (client, server) => {
    server.on('handle-call', ({ id }) => server.reply(id, Promise.resolve(3)));
    expect(await client.call('three')).toBe(3);
  });

  test('a second reply, or one to an id that is not waiting, rejects and writes nothing', async () => {
    const { peer, send, read, rest } = rawPeer();
    if (isWrapped) peer.use((_, next) => next());
    const replies: Promise<unknown>[] = [];
    peer.on('handle-call', ({ id }) => {
      replies.push(peer.reply(id), peer.reply(id, 2), peer.replyError(id, 3), peer.reply(String(id), 4));
    });
    send(call(1, 'once'));
    expect(await read()).toEqual(answer(1, null));
    const [first, ...others] = replies;
    await first;
    for (const reply of [...others, peer.reply(1, 5)]) await expect(reply).rejects.toThrow('No call with the id');
    expect(await rest()).toEqual([]);
  });

  test('replyError stands even for a cancelled call', async () => {
    const { peer, send, read } = rawPeer();
    if (isWrapped) peer.use((_, next) => next());
    peer.on('handle-call', ({ id, signal }) => Boolean(aborted(signal).then(() => peer.replyError(id, 8))));
    send(call(1, 'slow'), note('$/cancelRequest', { id: 1 }));
    expect(await read()).toMatchObject({ id: 1, error: { code: 8 } });
  });
});

overEachLink('reply resolves only once middleware has let the answer out', async (client, server) => {
  server.use(async (_, next) => [await next(), await new Promise((resolve) => setTimeout(resolve, 5, 'wrapped'))]);
  server.on('handle-call', ({ id }) => server.reply(id, 'bye').then(() => server.close()));
  expect(await client.call('quit')).toEqual(['bye', 'wrapped']);
});

overEachLink('a reply that middleware still holds at the end rejects', async (client, server) => {
  const replied = latch<unknown>();
  server.use((_, next) => next().then(() => server.close().then(never)));
  server.on('handle-call', ({ id }) => server.reply(id, 1).catch(replied.open));
  client.call('held');
  expect(await replied.opened).toBe(await server.closed);
});

overEachLink('middleware that waits for a reply hears of the end', async (client, server) => {
  const failed = latch<unknown>();
  server.use((_, next) => next().catch(failed.open));
  server.on('handle-call', () => Boolean(server.close()));
  client.call('held');
  expect(await failed.opened).toBe(await server.closed);
});

overEachLink('middleware may offer a call to the listeners again, with other params', async (client, server) => {
  server.use((request, next) => next().catch(() => Object.assign(request, { params: ['second'] }) && next()));
  server.on('handle-call', ({ id, params }) => (params ? server.reply(id, params) : server.replyError(id, 1)));
  expect(await client.call('flaky')).toEqual(['second']);
});

test('a once listener gets one call, even when two wait behind an async listener', async () => {
  const { peer, send, read } = rawPeer();
  const listener = vi.fn(({ id }) => void peer.reply(id, 'taken'));
  peer.on('handle-call', async () => false);
  peer.once('handle-call', listener);
  send(call(1, 'a'), call(2, 'a'));
  expect([await read(), await read()]).toMatchObject([answer(1, 'taken'), { id: 2, error: { code: -32601 } }]);
  expect(listener).toHaveBeenCalledOnce();
});
