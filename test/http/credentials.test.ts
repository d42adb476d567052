import { inspect } from 'node:util';
import { HttpClient } from 'jsonrpc-duplex/http';
import { connect } from 'jsonrpc-duplex/node';
import { describe, expect, test } from 'vitest';
import { failureOf } from '../support/peers.js';
import { answeringIds, replying, stubServer } from './stub-server.js';

const basic = (pair: string) => `Basic ${Buffer.from(pair).toString('base64')}`;
const withLogin = (url: string, login: string) => url.replace('//', `//${login}@`);
const everythingIn = (value: unknown) => inspect(value, { depth: 10, showHidden: true });

describe('headers', () => {
  test("a call's are merged over the client's, in any letter case, for that call alone", async () => {
    const { url, requests } = await stubServer();
    const client = new HttpClient(url, { headers: { 'X-A': 'client', 'x-b': 'client', 'X-C': 'client' } });
    const headers = { 'x-a': 'call', 'X-B': undefined, 'X-c': null, 'CONTENT-TYPE': 'application/json-rpc' };
    await client.call('m', [], { headers });
    await client.with({ headers: new Headers({ 'x-b': 'with' }) }).call('m', [], { headers: [['X-C', 'token\n']] });
    await client.call('m');
    expect(
      requests.map(({ headers }) => [headers['x-a'], headers['x-b'], headers['x-c'], headers['content-type']]),
    ).toEqual([
      ['call', 'client', undefined, 'application/json-rpc'],
      ['client', 'with', 'token', 'application/json'],
      ['client', 'client', 'client', 'application/json'],
    ]);
  });

  test.each([
    [{ 'X-Key': 'hunter2\r\nX-Admin: 1' }, /"X-Key" has a line break/],
    [{ 'X-Key': 'hunter2\0' }, /"X-Key" has/],
    [{ 'X-Key': 'hunter2 🦊' }, /beyond Latin-1/],
    [{ 'X-Key: hunter2\r\nX-Admin': '1' }, /"X-Key:" cannot start a header's name/],
  ])('%j is refused, and its value is not shown', async (headers, message) => {
    const { url, requests } = await stubServer();
    const error = await failureOf(new HttpClient(url).call('m', [], { headers }));
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toMatch(message);
    expect(everythingIn(error)).not.toContain('hunter2');
    expect(requests).toEqual([]);
  });
});

describe('credentials', () => {
  test('come from the URL, then the client, then the call, and go as UTF-8', async () => {
    const { url, requests } = await stubServer();
    const address = withLogin(url, 'zo%C3%AB:p%40ss:100%');
    const client = new HttpClient(address, { auth: { username: 'zoë', password: 'a:b\r\n🦊' } });
    await new HttpClient(address).call('m');
    await client.call('m');
    await client.call('m', [], { headers: { AUTHORIZATION: 'Bearer t' } });
    await client.call('m', [], { auth: { username: 'key' } });
    await client.call('m', [], { auth: false });
    expect(requests.map(({ headers }) => headers.authorization)).toEqual([
      basic('zoë:p@ss:100%'),
      basic('zoë:a:b\r\n🦊'),
      'Bearer t',
      basic('key:'),
      undefined,
    ]);
  });

  test.each([200, 401])('are in no error or trace, though a page under %i quotes them', async (status) => {
    const { url, close } = await stubServer((response, seen) => {
      const page = `${seen.headers['x-api-key']} is wrong, as is hunter2, for ${seen.url} ${JSON.stringify(seen.headers)}`;
      replying(page, status, { 'set-cookie': 'session=hunter5' })(response, seen);
    });
    const shown: unknown[] = [];
    const options = { headers: { 'X-Api-Key': 'hunter3' }, trace: (entry: unknown) => shown.push(entry) };
    const client = new HttpClient(`${withLogin(url, 'me:hunter2')}?key=hunter4`, options);
    shown.push(client, await failureOf(client.call('m')));
    await close();
    shown.push(await failureOf(client.call('m')));
    expect(everythingIn(shown)).toContain('*** is wrong');
    expect(everythingIn(shown)).not.toMatch(new RegExp(`hunter|${btoa('me:hunter2').slice(0, 12)}`));
  });

  test.each(['0123456789abcdef0123456789abcdef', 'Zq_x-WvYtrKpLmNa', 'abcdefghijklmnopqrstuvwx'])(
    'the key %s in a path is in no error or trace, over HTTP or a WebSocket',
    async (key) => {
      const { url, close } = await stubServer((response, seen) => replying(`No ${seen.url}`, 404)(response, seen));
      const address = `${url}/v3/json-rpc-service/${key}`;
      const shown: unknown[] = [];
      const client = new HttpClient(address, { trace: (entry) => void shown.push(entry) });
      const fail = () => Promise.all([client.call('m'), connect(address.replace('http', 'ws'))].map(failureOf));
      const errors = await fail();
      await close();
      errors.push(...(await fail()), await failureOf(connect(`tcp://127.0.0.1/v3/json-rpc-service/${key}`)));
      for (const { message } of errors) expect(message).toContain('/v3/json-rpc-service/***');
      expect(everythingIn([errors, shown])).not.toContain(key);
    },
  );

  test('are not in the error for a bad address', async () => {
    const error = await failureOf((async () => new HttpClient('http://me:hunter2/x@127.0.0.1/'))());
    expect(error.message).toContain('%2F');
    expect(everythingIn(error)).not.toContain('hunter2');
  });
});

describe('redirects', () => {
  const options = { auth: { username: 'me', password: 'secret' }, headers: { 'X-Api-Key': 'k', Cookie: 'c=1' } };
  const credentialsOf = ({ headers }: any) => [headers.authorization, headers['x-api-key'], headers.cookie];
  const redirecting = (status: number, location: () => string) =>
    stubServer((response, seen) =>
      (seen.url === '/rpc' ? replying('', status, { location: location() }) : answeringIds)(response, seen),
    );

  test.each([307, 308])('%i within the origin keeps the body and the credentials', async (status) => {
    const { url, requests } = await redirecting(status, () => '/moved');
    expect(await new HttpClient(url, options).call('m')).toBe(1);
    expect(requests[1]).toMatchObject({ url: '/moved', method: 'POST', body: requests[0].body });
    expect(credentialsOf(requests[1])).toEqual([basic('me:secret'), 'k', 'c=1']);
  });

  test('no credential follows to another origin, nor back from it', async () => {
    const home = await redirecting(307, () => withLogin(other.url, 'other:login'));
    const other: any = await redirecting(307, () => `${home.url}/back`);
    expect(await new HttpClient(withLogin(home.url, 'me:secret'), options).call('m')).toBe(1);
    for (const seen of [other.requests[0], home.requests[1]]) {
      expect(credentialsOf(seen)).toEqual([undefined, undefined, undefined]);
      expect(seen.headers['content-type']).toBe('application/json');
    }
  });

  test.each([301, 302, 303])('%i, which would lose the body, is an error that names the address', async (status) => {
    const { url, requests } = await redirecting(status, () => '/login?key=secret');
    const error = await failureOf(new HttpClient(url).call('m'));
    expect(error).toMatchObject({
      status,
      message: expect.stringContaining(`a redirect to ${new URL('/login', url)}.`),
    });
    expect(requests).toHaveLength(1);
  });

  test('a loop ends', async () => {
    const { url, requests } = await redirecting(307, () => '/rpc');
    await expect(new HttpClient(url).call('m')).rejects.toThrow(/10 times at most/);
    expect(requests).toHaveLength(11);
  });

  test.each(['http://127.0.0.1/', 'data:,{}'])('from https to %s is not followed', async (location) => {
    const urls: string[] = [];
    const fetch = async (url: string) => {
      urls.push(url);
      return new Response(null, { status: 307, headers: { location } });
    };
    await expect(new HttpClient('https://127.0.0.1/', { fetch }).call('m')).rejects.toMatchObject({ status: 307 });
    expect(urls).toEqual(['https://127.0.0.1/']);
  });
});
