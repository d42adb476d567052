import { getEventListeners, once } from 'node:events';
import { Readable } from 'node:stream';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { logTrace, ProtocolError, TimeoutError } from 'jsonrpc-duplex';
import { HttpClient, HttpError } from 'jsonrpc-duplex/http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CancellationTokenSource } from 'vscode-jsonrpc';
import { answer, call, failureOf, latch, never } from '../support/peers.js';
import { replying, stubServer } from './stub-server.js';

const PAGE = `<!DOCTYPE html><title>Sign in to the proxy</title>${'<p>Welcome.</p>'.repeat(1000)}`;

const waysToCall = (client: HttpClient) => [
  () => client.call('m'),
  () => client.batch([{ method: 'm' }]),
  () => client.send(call(1, 'm')),
  () => client.send(JSON.stringify(call(1, 'm'))),
];

describe('a response that is no answer', () => {
  test.each([200, 403, 502])("a proxy's page under %i is an HttpError with the body's start", async (status) => {
    const { url, requests } = await stubServer(
      replying(PAGE, status, { 'content-type': 'text/html', 'retry-after': '5' }),
    );
    const client = new HttpClient(url);
    for (const send of [...waysToCall(client), () => client.notify('m')]) {
      const error = await failureOf(send());
      expect(error).toBeInstanceOf(HttpError);
      expect(error).toMatchObject({ name: 'HttpError', status, body: PAGE.slice(0, 1000) });
      expect(error.headers.get('retry-after')).toBe('5');
      expect(error.message).toMatch(new RegExp(`^${url} answered .* HTTP ${status} .*Sign in to the proxy`));
      expect(error.message.length).toBeLessThan(600);
    }
    expect(requests).toHaveLength(5);
  });

  test.each([200, 204])('an empty %i fails a call, and is enough for a notification', async (status) => {
    const client = new HttpClient((await stubServer(replying('', status))).url);
    for (const send of waysToCall(client)) {
      expect(await failureOf(send())).toMatchObject({ status, message: expect.stringContaining('an empty body') });
    }
    expect(await client.notify('m')).toBeUndefined();
  });

  test.each(['OK', 'null', '{}'])('a notification may be acknowledged with %s', async (body) => {
    expect(await new HttpClient((await stubServer(replying(body, 202))).url).notify('m')).toBeUndefined();
  });

  test.each([
    [200, '{"status":"ok"}'],
    [200, '{"id":1,"name":"a record of some web API"}'],
    [200, '{"jsonrpc":"2.0","id":1,"method":"m"}'],
    [200, '{"jsonrpc":"2.0","id":1,"resu'],
    [200, '[1,2]'],
    [200, 'null'],
    [401, '{"error":"Unauthorized"}'],
    [403, '{"error":{"code":403,"message":"Forbidden"}}'],
    [404, ''],
    [500, '{"jsonrpc":"2.0","id":1,"result":1}'],
  ])('%i with %s is an HttpError, strict or not', async (status, body) => {
    const { url } = await stubServer(replying(body, status));
    for (const send of [true, false].flatMap((strict) => waysToCall(new HttpClient(url, { strict })))) {
      expect(await failureOf(send())).toMatchObject({ name: 'HttpError', status, body });
    }
  });

  test('a list that lacks the answer to a lone call is an HttpError', async () => {
    const { url } = await stubServer(replying([answer(7, 0), answer(8, 0)]));
    await expect(new HttpClient(url).call('m')).rejects.toThrow(HttpError);
  });

  test('is traced as text, with its status', async () => {
    const lines: string[] = [];
    const { url } = await stubServer(replying('Try later', 503));
    await failureOf(new HttpClient(url, { trace: logTrace({ write: (line) => lines.push(line) }) }).call('m'));
    expect(lines[1]).toBe('<-- "Try later" (503 Service Unavailable)');
  });
});

describe('the network', () => {
  test('a refused connection names the address, the cause and the remedy', async () => {
    const { url, close } = await stubServer();
    await close();
    const client = new HttpClient(url);
    // Nobody awaits this one, and it must not become an unhandled rejection.
    client.notify('m');
    for (const send of waysToCall(client)) {
      const error = await failureOf(send());
      expect(error).toMatchObject({ name: 'HttpError', status: undefined, cause: expect.any(Error) });
      expect(error.message).toMatch(new RegExp(`${url} failed: .*ECONNREFUSED.*server is running`));
    }
  });

  test('a dropped connection is not tried again', async () => {
    const { url, requests } = await stubServer((response) => response.destroy());
    await expect(new HttpClient(url).call('pay')).rejects.toThrow(/"pay".*may or may not have run/);
    expect(requests).toHaveLength(1);
  });

  test("a proxy's demand for credentials, which fetch hides, is named", async () => {
    await expect(new HttpClient((await stubServer(replying('', 407))).url).call('m')).rejects.toThrow(/HTTP 407/);
  });

  test('a body that is cut off is an HttpError with the status', async () => {
    const { url } = await stubServer((response) => {
      response.writeHead(200, { 'content-length': 100 }).write('{"jsonrpc"', () => response.socket?.end());
    });
    const error = await failureOf(new HttpClient(url).call('m'));
    expect(error).toMatchObject({ name: 'HttpError', status: 200, message: expect.stringContaining('broke off') });
  });
});

describe('waiting', () => {
  /** A client whose server stalls. `stalled` resolves once the client has all that will come. */
  async function stalling(where: string) {
    const [stalled, hungUp] = [latch(), latch()];
    const { url } = await stubServer((response) => {
      response.on('close', hungUp.open);
      if (where === 'body') response.writeHead(200).write('{"jsonrpc":"2.0",');
      else stalled.open();
    });
    const client = new HttpClient(url, { fetch: (...args) => fetch(...args).finally(stalled.open) });
    return { client, stalled: stalled.opened, hungUp: hungUp.opened };
  }

  test.each(['headers', 'body'])('a stall in the %s times out, by default after 60 s, and hangs up', async (where) => {
    const { client, stalled, hungUp } = await stalling(where);
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const failure = failureOf(client.call('slow'));
    await stalled;
    await vi.advanceTimersByTimeAsync(60_000);
    expect(await failure).toBeInstanceOf(TimeoutError);
    expect(await failure).toMatchObject({ method: 'slow', timeout: 60_000 });
    await hungUp;
  });

  test.each(['headers', 'body'])('an abort in the %s rejects with its reason, and hangs up', async (where) => {
    const { client, stalled, hungUp } = await stalling(where);
    const controller = new AbortController();
    const failure = failureOf(client.with({ signal: controller.signal }).remote.slow());
    await stalled;
    controller.abort('enough');
    expect(await failure).toBe('enough');
    await hungUp;
  });

  test("an editor's token cancels, and one that has fired sends nothing", async () => {
    const fetch = vi.fn(never);
    const source = new CancellationTokenSource();
    const client = new HttpClient('http://127.0.0.1/', { fetch, signal: source.token });
    const failure = failureOf(client.call('m'));
    source.cancel();
    expect((await failure).name).toBe('AbortError');
    expect((await failureOf(client.call('m'))).name).toBe('AbortError');
    expect(fetch).toHaveBeenCalledTimes(1);
  });

  test.each([
    ['responds', never],
    ['ends its body', async () => new Response(new ReadableStream())],
  ])('a fetch that ignores the signal and never %s times out too', async (_name, fetch) => {
    await expect(new HttpClient('http://127.0.0.1/', { fetch, timeout: 5 }).call('m')).rejects.toThrow(TimeoutError);
  });

  test('a settled call leaves no listener on its signal', async () => {
    const { signal } = new AbortController();
    await new HttpClient((await stubServer()).url, { timeout: Infinity }).call('m', [], { signal });
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});

describe('limits', () => {
  const body = JSON.stringify(answer(1, 'a'.repeat(2 ** 20)));

  test.each([
    ['identity', Buffer.from(body)],
    ['gzip', gzipSync(body)],
    ['br', brotliCompressSync(body)],
  ])('messageBytes counts an answer in %s as it is after decompression', async (encoding, bytes) => {
    const client = new HttpClient((await stubServer(replying(bytes, 200, { 'content-encoding': encoding }))).url);
    expect(await client.call('m', [], { limits: { messageBytes: body.length } })).toHaveLength(2 ** 20);
    const error = await failureOf(client.call('m', [], { limits: { messageBytes: body.length - 1 } }));
    expect(error).toBeInstanceOf(ProtocolError);
    expect(error).toBeInstanceOf(HttpError);
    expect(error.message).toContain(`limits.messageBytes is ${body.length - 1}`);
  });

  test('an endless answer is refused, and the client hangs up', async () => {
    const hungUp = latch<unknown>();
    const { url } = await stubServer((response) => {
      hungUp.open(once(response, 'close'));
      new Readable({
        read() {
          this.push(' '.repeat(2 ** 16));
        },
      }).pipe(response);
    });
    await expect(new HttpClient(url, { limits: { messageBytes: 2 ** 20 } }).call('m')).rejects.toThrow(/messageBytes/);
    await hungUp.opened;
  });

  test('an answer that nests too deeply is refused', async () => {
    const { url } = await stubServer(replying(answer(1, [[[[]]]])));
    await expect(new HttpClient(url, { limits: { depth: 3 } }).call('m')).rejects.toThrow(/limits.depth is 3/);
  });
});
