import { PassThrough } from 'node:stream';
import { ErrorCode, Peer, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { describe, expect, test, vi } from 'vitest';
import { aborted, answer, closing, failureOf, joined, latch, never, next, rawPeer } from '../support/peers.js';
import { fakeTimeouts, hasSettled, overEachLink } from './links.js';

describe('deadline', () => {
  test.each(['a call', 'the peer', 'with'])('that of %s is not extended by progress', async (whose) => {
    fakeTimeouts();
    const times = { timeout: 6000, deadline: 10_000 };
    const [client, server] = joined(whose === 'the peer' ? times : {});
    const [started, reported] = [latch<any>(), latch()];
    server.handle('work', (_, context) => started.open(context) ?? never());
    const caller = whose === 'with' ? client.with(times) : client;
    const result = failureOf(caller.call('work', {}, { ...(whose === 'a call' && times), onProgress: reported.open }));
    const { progress, signal } = await started.opened;
    vi.advanceTimersByTime(5000);
    progress(1);
    await reported.opened;
    vi.advanceTimersByTime(4999);
    expect(await hasSettled(result)).toBe(false);
    vi.advanceTimersByTime(1);
    expect(await result).toMatchObject({
      name: 'TimeoutError',
      timeout: 10_000,
      message: expect.stringContaining('deadline'),
    });
    await aborted(signal);
  });

  test('it bounds a whole stream, a batch and a request over HTTP', async () => {
    const [client, server] = joined();
    server.handle('never', never);
    server.handle('rows', async function* () {
      for (;;) yield 1;
    });
    const readAll = async () => {
      for await (const _ of client.stream('rows', [], { deadline: 20 }));
    };
    expect(await failureOf(readAll())).toMatchObject({ name: 'TimeoutError', method: 'rows', timeout: 20 });
    expect(await client.batch([{ method: 'never' }], { deadline: 5 })).toMatchObject([{ reason: { timeout: 5 } }]);
    await expect(new HttpClient('http://127.0.0.1/', { fetch: never, deadline: 5 }).call('m')).rejects.toThrow(
      'deadline',
    );
  });
});

describe('a timeout', () => {
  test.each(['before', 'after'])('is not blamed on a stall of ours that begins %s the write', async (when) => {
    const { peer, input } = rawPeer({ framing: 'newline' });
    const result = peer.call('m', [], { timeout: 50 });
    await new Promise(when === 'after' ? setImmediate : (resolve) => resolve(0));
    for (const start = Date.now(); Date.now() - start < 200; );
    // As from a real stream, the input is only seen after the timers that are due.
    setTimeout(() => input.write(`${JSON.stringify(answer(1, 'in time'))}\n`), 1);
    expect(await result).toBe('in time');
  });

  test('suggests another framing only while no byte has come', async () => {
    const { peer, send } = rawPeer();
    await expect(peer.call('m', [], { timeout: 1 })).rejects.toThrow("Try { framing: 'newline' }");
    const warned = next(peer, 'warning');
    send(answer(99, 0));
    await warned;
    expect((await failureOf(peer.call('m', [], { timeout: 1 }))).message).not.toContain('framing');
  });
});

describe("onCancel: 'wait'", () => {
  test('the call settles with the answer to its cancellation', async () => {
    const [client, server] = joined();
    const controller = new AbortController();
    server.handle('prompt', (_, { signal }) => controller.abort() ?? aborted(signal).then(() => 'cancelled'));
    server.handle('throws', (_, { signal }) => aborted(signal).then((reason) => Promise.reject(reason)));
    const options = { signal: controller.signal, onCancel: 'wait' } as const;
    const [thrown, result] = [failureOf(client.call('throws', [], options)), client.call('prompt', [], options)];
    expect(await result).toBe('cancelled');
    expect((await thrown).code).toBe(-32800);
  });

  test('a timeout still rejects, and the other side is told once', async () => {
    const { peer, rest } = rawPeer();
    const controller = new AbortController();
    const result = peer.call('m', [], { signal: controller.signal, onCancel: 'wait', timeout: 5 });
    controller.abort();
    await expect(result).rejects.toThrow(TimeoutError);
    expect((await rest()).map(({ method }) => method)).toEqual(['m', '$/cancelRequest']);
  });

  test.each(['mcp', 'plain'] as const)('under %s, where no answer would come, the abort rejects', async (dialect) => {
    const controller = new AbortController();
    const result = rawPeer({ dialect }).peer.call('m', {}, { signal: controller.signal, onCancel: 'wait' });
    controller.abort('stop');
    expect(await failureOf(result)).toBe('stop');
  });
});

describe('waitFor', () => {
  overEachLink('it gives the params of the next match, which handlers get too', async (client, server) => {
    const seen: number[] = [];
    client.onNotification('tick', ([n]) => seen.push(n));
    const waits = [
      client.waitFor('tick'),
      client.waitFor('tick', ([n]) => n > 1),
      client.waitFor('tick', ([n]) => n > 2),
    ];
    for (const n of [1, 2, 3]) server.notify('tick', [n]);
    expect(await Promise.all(waits)).toEqual([[1], [2], [3]]);
    expect(seen).toEqual([1, 2, 3]);
  });

  test('it rejects on a timeout, an abort, a throw of the predicate and the end', async () => {
    const [client, server] = joined();
    await expect(client.waitFor('m', undefined, { timeout: 1 })).rejects.toThrow('No notification "m"');
    expect(await failureOf(client.waitFor('m', undefined, { signal: AbortSignal.abort('stop') }))).toBe('stop');
    server.notify('m');
    await expect(client.waitFor('m', (params) => params.missing)).rejects.toThrow(TypeError);
    const waiting = client.waitFor('m');
    await server.close();
    await client.closed;
    for (const wait of [waiting, client.waitFor('m')]) expect((await failureOf(wait)).reason).toBe('ended');
  });
});

describe('a drain', () => {
  overEachLink('with refuseNew it starts no call, and lets those in flight finish', async (client, server) => {
    const [slow, started] = [latch<string>(), vi.fn()];
    server.handle('slow', () => started() ?? slow.opened);
    const first = client.call('slow');
    await client.call('echo');
    const closed = server.close({ drain: Infinity, refuseNew: true });
    expect((await failureOf(client.call('slow'))).code).toBe(ErrorCode.Closing);
    slow.open('done');
    expect(await first).toBe('done');
    await closed;
    expect(started).toHaveBeenCalledOnce();
  });

  overEachLink(
    'a call that crosses the end of such a drain is refused as safe to retry too',
    async (client, server) => {
      await client.call('echo');
      server.close({ refuseNew: true });
      expect(await failureOf(client.call('echo'))).toMatchObject({ code: ErrorCode.Closing, method: 'echo' });
      expect((await client.closed).reason).toBe('ended');
    },
  );

  overEachLink('a call that was started and then cut off is not', async (client, server) => {
    server.handle('never', never);
    const result = client.call('never');
    await client.call('echo');
    server.close({ drain: 1, refuseNew: true });
    expect((await failureOf(result)).name).toBe('ConnectionClosedError');
  });

  test('it covers the writing of a large response to a slow reader', async () => {
    const [there, back] = [new PassThrough(), new PassThrough()];
    const server = closing(new Peer({ readable: there, writable: back }, { grace: 0 }));
    const client = closing(new Peer({ readable: back, writable: new PassThrough() }, { listen: false }));
    const handled = latch();
    server.handle('export', () => handled.open() ?? 'x'.repeat(5e6));
    there.write('Content-Length: 42\r\n\r\n{"jsonrpc":"2.0","id":1,"method":"export"}');
    await handled.opened;
    const closed = server.close({ drain: Infinity });
    await new Promise((resolve) => setTimeout(resolve, 20));
    expect(await hasSettled(closed)).toBe(false);
    expect(await client.call('export')).toHaveLength(5e6);
    await closed;
  });
});

test('session is an option and a data property, and handlers get what it holds then', async () => {
  const [client, server] = joined({ session: 'first' });
  server.handle('who', (_, { session }) => session);
  expect(await client.call('who')).toBe('first');
  server.session = 'second';
  expect(await client.call('who')).toBe('second');
  expect(Object.getOwnPropertyDescriptor(server, 'session')).toMatchObject({ value: 'second', writable: true });
});

test('a misspelt option gives one process warning that names the one meant, and other members none', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const [client] = joined({ timout: 5, maskerrors: true, myOwn: 1, cwd: '.', tls: {} } as any);
  client.call('m', [], { singal: 1 } as any).catch(() => {});
  new HttpClient('http://127.0.0.1/', { header: {} } as any);
  const meant = warn.mock.calls.map(([message]) => /Did you mean "(\w+)"/.exec(message as string)?.[1]);
  warn.mockRestore();
  expect(meant).toEqual(['timeout', 'maskErrors', 'signal', 'headers']);
});

describe('a drain, while a slow batch has paused for other connections', () => {
  /** Starts a batch whose handlers block, and closes the server in the first pause. */
  function closeMidway(options, respond = (index: number): unknown => index) {
    const [client, server] = joined();
    const started: number[] = [];
    server.handle('block', ([index]) => {
      if (started.push(index) === 1) setImmediate(() => server.close(options));
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6);
      return respond(index);
    });
    const entries = Array.from({ length: 8 }, (_, index) => ({ method: 'block', params: [index] }));
    return { started, outcomes: client.batch(entries) };
  }

  test('waits for the rest of it', async () => {
    const isLast = (index: number) => index === 7;
    const { outcomes } = closeMidway({ drain: Infinity }, (index) =>
      isLast(index) ? new Promise((resolve) => setTimeout(resolve, 20, index)) : index,
    );
    expect((await outcomes).map(({ status }) => status)).toEqual(Array(8).fill('fulfilled'));
  });

  test.each([0, Infinity])('for %d ms, never tells a call that has run that it is safe to retry', async (drain) => {
    const { started, outcomes } = closeMidway({ drain, refuseNew: true });
    const codes = (await outcomes).map((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : 'ran'));
    expect(started.length).toBeLessThan(8);
    expect(codes).toEqual(codes.map((_, index) => (started.includes(index) ? 'ran' : ErrorCode.Closing)));
  });
});

describe('a handler that lets the error of another call through', () => {
  function proxyTo(backend: Peer) {
    const [client, proxy] = joined();
    proxy.handle('charge', () => backend.call('record'));
    return client;
  }

  test('does not answer Closing, since it has run itself', async () => {
    const [backend, closingEnd] = joined();
    closingEnd.handle('never', never);
    backend.call('never');
    await failureOf(backend.call('unknown'));
    closingEnd.close({ drain: Infinity, refuseNew: true });
    expect((await failureOf(backend.call('record'))).code).toBe(ErrorCode.Closing);
    expect((await failureOf(proxyTo(backend).call('charge'))).code).toBe(ErrorCode.InternalError);
  });

  test('still passes on the same code where a server means something else by it', async () => {
    const [backend, ledger] = joined();
    ledger.handle('record', () => Promise.reject(new RpcError(-32010, 'Insufficient funds')));
    expect(await failureOf(proxyTo(backend).call('charge'))).toMatchObject({
      code: -32010,
      message: 'Insufficient funds',
    });
  });
});

test('a signal in the place of options gives a process warning', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const [client] = joined();
  await failureOf(client.call('m', [], new AbortController().signal as any));
  expect(warn.mock.calls.map(([message]) => message)).toEqual([
    expect.stringContaining('ignores a bare number, signal'),
  ]);
  warn.mockRestore();
});
