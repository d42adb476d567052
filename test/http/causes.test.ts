import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { TimeoutError } from 'jsonrpc-duplex';
import { HttpClient, type HttpClientOptions } from 'jsonrpc-duplex/http';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { nodeHttpClient } from 'jsonrpc-duplex/node';
import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { describe, expect, onTestFinished, test } from 'vitest';
import { answer, failureOf } from '../support/peers.js';
import { response } from '../support/xmlrpc.js';
import { replying, stubServer } from './stub-server.js';

async function messageFor(body: unknown, status: number, headers = {}, options: HttpClientOptions = {}) {
  const { url } = await stubServer(replying(body, status, headers));
  const error = await failureOf(new HttpClient(url, options).call('m'));
  expect(error).toMatchObject({ name: 'HttpError', status });
  return error.message as string;
}

const bytes = (text: string) => Buffer.from(text, 'latin1');
const style = `<style>${'p > a { color: red }\n'.repeat(2000)}</style>`;

describe('what the server said is quoted', () => {
  test.each([
    ['the named charset', bytes('\x93\xfa\x96\x7b'), 'text/plain; charset=Shift_JIS', '日本'],
    ['Windows-1252', bytes('Refus\xe9: 5 \x80'), 'text/plain; charset=ISO-8859-1', 'Refusé: 5 €'],
    ['an unknown charset', bytes('Refused'), 'text/plain; charset=nonsense', 'Refused'],
    ["a page's title", `<!DOCTYPE html>${style}<title>Disk\n  is full</title><p>Sorry`, 'text/html', 'Disk is full'],
  ])('from %s', async (_, body, type, said) => {
    for (const options of [{}, { codec: xmlrpc() }, { codec: msgpack() }]) {
      expect(await messageFor(body, 500, { 'content-type': type }, options)).toContain(`Error: "${said}".`);
    }
  });

  test('without a credential that a page or a header repeats', async () => {
    const headers = { 'www-authenticate': 'Bearer error_description="a&b-secret has expired"' };
    const options = { headers: { authorization: 'Bearer a&b-secret' } };
    const message = await messageFor('<title>Bad token a&b-secret</title>', 401, headers, options);
    expect(message).toMatch(/"Bad token \*\*\*".*'\*\*\* has expired'/);
  });

  test.each([{}, { tls: {} }])('from a server that does not speak HTTP, with %o', async (options) => {
    const server = createServer((socket) =>
      socket.on('error', () => {}).once('data', () => socket.end('{"error":"Parse error"}\n')),
    );
    onTestFinished(() => void server.close());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const client = nodeHttpClient(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, {
      config: false,
      ...options,
    });
    expect((await failureOf(client.call('m'))).message).toMatch(/It sent .*Parse error.* does not speak HTTP/);
  });
});

describe('what a refusal asks for is named, with the remedy that fits', () => {
  test.each([
    [401, { 'www-authenticate': 'Basic realm="rpc"' }, /WWW-Authenticate: "Basic realm='rpc'"\. Set the auth option/],
    [401, { 'www-authenticate': 'Bearer scope="Basic"' }, /"Bearer scope='Basic'"\. Set the token/],
    [401, { 'www-authenticate': 'Negotiate, Basic' }, /Set the auth option/],
    [401, { 'www-authenticate': 'Digest nonce="1"' }, /sends only Basic/],
    [401, { 'www-authenticate': 'ApiKey' }, /"ApiKey"\. Set the header/],
    [403, { 'www-authenticate': 'Bearer error="insufficient_scope"' }, /insufficient_scope'"\.$/],
    [405, { allow: 'GET, HEAD' }, /Allow: "GET, HEAD"\. Calls are POSTs/],
    [405, { allow: 'POST' }, /Allow: "POST"\.$/],
    [415, { 'accept-post': 'text/xml' }, /Accept-Post: "text\/xml"\. The request was application\/json/],
    [426, { upgrade: 'websocket' }, /Upgrade: "websocket"\. Use a peer over a WebSocket/],
    [429, { 'retry-after': '120' }, /Retry-After: "120"\.$/],
    [503, { 'retry-after': 'Fri, 31 Dec 1999 23:59:59 GMT', allow: 'POST' }, /Retry-After: "Fri, 31 .* GMT"\.$/],
    [302, { location: '/login' }, /page for signing in, send credentials/],
    [301, { location: '/new' }, /http\. Use the final address\.$/],
  ])('%i with %o', async (status, headers, pattern) => {
    expect(await messageFor('', status, headers)).toMatch(pattern);
  });

  test('credentials that were sent are to be checked, unless a redirect left them behind', async () => {
    const [challenge, options] = [{ 'www-authenticate': 'Basic' }, { auth: { username: 'ada', password: 'secret' } }];
    expect(await messageFor('', 401, challenge, options)).toContain('Check the auth option');
    const { url: location } = await stubServer(replying('', 401, challenge));
    const { url } = await stubServer(replying('', 307, { location }));
    const { message } = await failureOf(new HttpClient(url, options).call('m'));
    expect(message).toMatch(new RegExp(`redirected to ${location}, answered .* do not follow a redirect`));
  });

  test("a proxy's 407, where fetch lets it be seen", async () => {
    const { url } = await stubServer(replying('Sign in', 407, { 'proxy-authenticate': 'NTLM' }));
    const { message } = await failureOf(nodeHttpClient(url, { config: false, tls: {} }).call('m'));
    expect(message).toMatch(/407.*"Sign in".*Proxy-Authenticate: "NTLM"\. Give the proxy its credentials/);
  });

  test('a connection that is reset while it is being made is known to have carried nothing', async () => {
    const fetch = () =>
      Promise.reject(new TypeError('fetch failed', { cause: new Error('connect ECONNRESET ::1:443') }));
    const { message } = await failureOf(new HttpClient('https://localhost/', { fetch }).call('m'));
    expect(message).toMatch(/Nothing was sent, so it is safe to call again\.$/);
  });

  test('the status is named though the body breaks off or stalls', async () => {
    const { url } = await stubServer(replying('not gzip', 502, { 'content-encoding': 'gzip' }));
    expect((await failureOf(new HttpClient(url).call('m'))).message).toMatch(/broke off.*HTTP 502/);
    const fetch = async () => new Response(new ReadableStream(), { status: 503 });
    const error = await failureOf(new HttpClient(url, { fetch, timeout: 5 }).call('m'));
    expect([error instanceof TimeoutError, error.message]).toEqual([true, expect.stringContaining('HTTP 503')]);
  });
});

describe('an answer that is refused for its content does not blame the address', () => {
  const [xml, packed] = [{ codec: xmlrpc() }, { 'content-type': 'application/msgpack' }];

  test.each([
    [response('<int>1.5</int>'), {}, xml, /cannot be read.*<int> cannot hold "1.5"/],
    [`Notice: undefined index\n${response('a')}`, {}, xml, /cannot be read: "Notice: undefined index/],
    ['{"jsonrpc":"2.0","id":1,"result":NaN}', {}, {}, /cannot be read.*NaN/],
    [`<b>Warning</b>: no such file\n${JSON.stringify(answer(1, 1))}`, {}, {}, /cannot be read.*no such file/],
    [msgpack().encode(answer(1, 'cut')).slice(0, -1), packed, { codec: msgpack() }, /ends inside a value/],
    [[answer(7, 0), answer(8, 0)], {}, {}, /answers to other calls/],
    [response('a'), {}, {}, /needs codec: xmlrpc\(\)/],
    [answer(1, 1), {}, xml, /needs codec: json\(\)/],
    [msgpack().encode(answer(1, 1)), packed, {}, /needs codec: msgpack\(\)/],
  ])('case %#', async (body, headers, options, pattern) => {
    const message = await messageFor(body, 200, headers, options);
    expect(message).toMatch(pattern);
    expect(message).not.toContain('address');
  });

  test('a page still does', async () => {
    for (const options of [{}, xml]) expect(await messageFor('<html>Hi', 200, {}, options)).toContain('the address');
  });
});

describe("an event stream says that MCP over HTTP is the SDK's job", () => {
  const headers = { 'content-type': 'text/event-stream; charset=utf-8' };

  test('at its first event, though it never ends, and the client hangs up', async () => {
    let hungUp: Promise<unknown> | undefined;
    const { url } = await stubServer((stream) => {
      hungUp = once(stream, 'close');
      stream.writeHead(200, headers).write(`event: message\ndata: ${JSON.stringify(answer(1, 1))}\n\n`);
    });
    const error = await failureOf(new HttpClient(url, { timeout: Infinity }).call('initialize'));
    expect(error).toMatchObject({ name: 'HttpError', message: expect.stringMatching(/event: message.*MCP's SDK/) });
    expect(error.message).not.toContain('address');
    await hungUp;
  });

  test('at the timeout, if it has no event', async () => {
    const fetch = async () => new Response(new ReadableStream(), { headers });
    await expect(new HttpClient('http://127.0.0.1/', { fetch, timeout: 5 }).call('m')).rejects.toThrow("MCP's SDK");
  });
});
