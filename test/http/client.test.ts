import { type Client, json, logTrace, notification, ProtocolError, Router, RpcError, request } from 'jsonrpc-duplex';
import { HttpClient, HttpError, httpHandler } from 'jsonrpc-duplex/http';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { describe, expect, test } from 'vitest';
import { RequestType } from 'vscode-jsonrpc';
import { answer, call, failureOf, note } from '../support/peers.js';
import { replying, stubServer } from './stub-server.js';

const failure = (id: unknown, code: number, message: string) => ({ jsonrpc: '2.0', id, error: { code, message } });
const clientOf = async (body: unknown, status = 200, options = {}) =>
  new HttpClient((await stubServer(replying(body, status))).url, options);

function served(options = {}) {
  const router = new Router();
  router.expose({ phonebook: { find: (name: string) => ({ name, phone: '555' }) } });
  router.handle('echo', (params) => params);
  router.handle('fail', () => Promise.reject(new RpcError(42, 'No', { why: 'because' })));
  const handler = httpHandler(router, { codec: msgpack(), limits: { batchSize: 5000 } });
  return new HttpClient('http://127.0.0.1/', { fetch: (url, init) => handler(new Request(url, init)), ...options });
}

describe('calls', () => {
  test("do not keep a header that the user's fetch added to an earlier one", async () => {
    const seen: unknown[] = [];
    const fetch = async (_url, { headers }) => {
      seen.push(headers['x-once']);
      headers['x-once'] = 'added';
      return Response.json(answer(1, null));
    };
    const client = new HttpClient('http://127.0.0.1/', { fetch });
    await client.call('first');
    await client.call('second', [], { id: 1 });
    expect(seen).toEqual([undefined, undefined]);
  });

  test('go as a POST with a Content-Length that counts bytes', async () => {
    const { url, requests } = await stubServer();
    await new HttpClient(new URL(url)).call('greet', ['Zoë 🦊'], { headers: { 'Content-Length': '1' } });
    const [{ method, headers, body }] = requests;
    expect([method, JSON.parse(body)]).toEqual(['POST', call(1, 'greet', ['Zoë 🦊'])]);
    expect(headers).toMatchObject({
      'content-type': 'application/json',
      'content-length': `${Buffer.byteLength(body)}`,
    });
    expect(headers['transfer-encoding']).toBeUndefined();
  });

  test('go through remote, notifier, with and a RequestType', async () => {
    const client: Client = served();
    expect(await client.remote.phonebook.find('Smith')).toEqual({ name: 'Smith', phone: '555' });
    expect(await client.notifier.echo(1)).toBeUndefined();
    expect(await client.with({ timeout: 50_000 }).remote.echo({ a: 1 })).toEqual({ a: 1 });
    expect(await client.call(new RequestType<string, string[], void>('echo'), 'x')).toEqual(['x']);
  });

  test('send the params as they were at the call', async () => {
    const params = [1];
    const echoed = served().call('echo', params);
    params.push(2);
    expect(await echoed).toEqual([1]);
  });

  test.each([200, 400, 401, 404, 500])('an error answer under status %i is an RpcError', async (status) => {
    const client = await clientOf({ jsonrpc: '2.0', id: null, error: { code: 7, message: 'No', data: [1] } }, status);
    for (const send of [() => client.call('m'), () => client.notify('m')]) {
      const error = await failureOf(send());
      expect(error).toBeInstanceOf(RpcError);
      expect(error).toMatchObject({ code: 7, message: 'No', data: [1], method: 'm' });
    }
  });

  test('an error has the stack of the function that awaits the call', async () => {
    async function lookUpTheNumber() {
      await served().call('fail');
    }
    expect((await failureOf(lookUpTheNumber())).stack).toContain('lookUpTheNumber');
  });

  test.each([['1'], [null]])('a lone answer with the id %j belongs to its call', async (id) => {
    expect(await (await clientOf(answer(id, 'mine'), 200, { strict: true })).call('m')).toBe('mine');
  });

  test.each([answer(99, 'not mine'), [answer(99, 'not mine')], { id: 99, error: { code: 1, message: 'Not mine' } }])(
    "%j is another call's answer, and fails",
    async (body) => {
      const error = await failureOf((await clientOf(body)).call('m'));
      expect(error).toMatchObject({ name: 'HttpError', message: expect.stringContaining('must repeat the id 1') });
    },
  );

  test.each([
    ['no jsonrpc', { id: 1, result: 5 }, 5],
    ['error: null', { ...answer(1, 5), error: null }, 5],
    ['neither result nor error', { jsonrpc: '2.0', id: 1 }, null],
    ['only an id', { id: 1 }, null],
    ['a list around it', [answer(1, 5)], 5],
    ['others around it', [answer(2, 6), answer(1, 5)], 5],
  ])('an answer with %s is understood, unless strict', async (_name, body, result) => {
    const client = await clientOf(body);
    expect(await client.call('m')).toBe(result);
    const error = await failureOf(client.call('m', [], { strict: true, id: 1 }));
    expect(error).toBeInstanceOf(ProtocolError);
    expect(error).toBeInstanceOf(HttpError);
    expect(error.message).toContain('Turn off strict');
  });

  test.each([
    ['a byte order mark', Buffer.from(`\ufeff${JSON.stringify(answer(1, 'Zoë'))}`), 'application/json'],
    ['Latin-1', Buffer.from(JSON.stringify(answer(1, 'Zoë')), 'latin1'), 'application/json; charset=ISO-8859-1'],
    ['UTF-8 that is marked Latin-1', Buffer.from(JSON.stringify(answer(1, 'Zoë'))), 'text/html;charset="iso-8859-1"'],
    ['UTF-16', Buffer.from(JSON.stringify(answer(1, 'Zoë')), 'utf16le'), 'application/json; charset=utf-16le'],
  ])('an answer in %s is read', async (_name, bytes, type) => {
    const { url } = await stubServer(replying(bytes, 200, { 'content-type': type }));
    expect(await new HttpClient(url).call('m')).toBe('Zoë');
  });

  test('carry binary in MessagePack, which can be set for one call', async () => {
    const bytes = new Uint8Array([0, 255]);
    const [echoed] = await served().call('echo', [bytes], { codec: msgpack() });
    expect([...echoed]).toEqual([0, 255]);
    expect(await served({ codec: msgpack() }).call('echo', [1], { codec: json() })).toEqual([1]);
  });

  test('refuse what cannot be sent, and send nothing', async () => {
    const { url, requests } = await stubServer();
    const client = new HttpClient(url);
    await expect(client.call('m', 5)).rejects.toThrow(TypeError);
    await expect(client.notify('m', 'text')).rejects.toThrow(TypeError);
    await expect(client.call('m', [], { id: null as any })).rejects.toThrow(/id must be/);
    await expect(client.call('m', {}, { onProgress() {} } as any)).rejects.toThrow(/no progress/);
    await expect(client.call('m', ['x'.repeat(100)], { limits: { messageBytes: 99 } })).rejects.toThrow(ProtocolError);
    await expect(client.batch([{ method: 'a' }, { method: 'b' }], { ids: () => 1 })).rejects.toThrow(/same id/);
    await expect(client.send(5 as any)).rejects.toThrow(/send takes/);
    expect(await client.batch([])).toEqual([]);
    expect(requests).toEqual([]);
  });
});

describe('options', () => {
  test.each([
    [{ timeout: '5' }, /timeout must be a number/],
    [{ ids: 'octal' }, /Unknown ids 'octal'/],
    [{ trace: true }, /logTrace/],
    [{ codec: msgpack }, /A codec needs/],
    [{ fetch: 'curl' }, /fetch option/],
    [{ limits: { size: 1 } }, /Unknown limit/],
    [{ auth: 'user:password' }, /username, password/],
    [{ headers: 'X-A: b' }, /headers option/],
  ])('%j throws at once', (options: any, message) => {
    expect(() => new HttpClient('http://127.0.0.1/', options)).toThrow(message);
  });

  test.each(['localhost:8080', '/rpc', 'ws://127.0.0.1', '', undefined])(
    'the address %j throws at once',
    (url: any) => {
      expect(() => new HttpClient(url)).toThrow(/must be an http:\/\/ or https:\/\/ URL/);
    },
  );

  test('ids count on, for a scheme that is given per call and across with()', async () => {
    const client = new HttpClient((await stubServer()).url);
    const hex = () => client.call('m', [], { ids: 'hexadecimal' });
    expect([await client.call('m'), await hex(), await client.with({}).call('m'), await hex()]).toEqual([
      1,
      '1',
      2,
      '2',
    ]);
    expect(await client.call('m', [], { id: 0 })).toBe(0);
    expect(await client.call('m', [], { ids: 'uuid' })).toMatch(/^[\da-f-]{36}$/);
  });

  test('a trace ends in the status, and can be turned off for one call', async () => {
    const lines: string[] = [];
    const client = served({ trace: logTrace({ write: (line) => lines.push(line) }) });
    await client.call('echo', [1]);
    await client.call('echo', [2], { trace: false });
    await client.notify('echo', undefined, { name: 'api' });
    expect(lines).toEqual([
      '--> {"jsonrpc":"2.0","id":1,"method":"echo","params":[1]}',
      '<-- {"jsonrpc":"2.0","id":1,"result":[1]} (200 OK)',
      '[api] --> {"jsonrpc":"2.0","method":"echo"}',
      '[api] <-- (204 No Content)',
    ]);
  });
});

describe('batches', () => {
  const entries = [{ method: 'a' }, { method: 'n', notification: true }, { method: 'b' }];
  const fulfilled = (value?: unknown) => ({ status: 'fulfilled', value });

  test('are matched by id, in any order and as text', async () => {
    const client = await clientOf([failure(2, 7, 'No'), answer(9, 'stray'), 'junk', answer('1', 'A')]);
    const [a, n, b] = await client.batch(entries);
    expect([a, n]).toEqual([fulfilled('A'), fulfilled()]);
    expect(b).toMatchObject({ status: 'rejected', reason: { name: 'RpcError', code: 7, method: 'b' } });
  });

  test('under strict, an id that comes back as text rejects its entry alone', async () => {
    const [a, , b] = await (await clientOf([answer('1', 'A'), answer(2, 'B')])).batch(entries, { strict: true });
    expect([(a as any).reason.message, b]).toEqual([expect.stringContaining('its id is "1", not 1'), fulfilled('B')]);
  });

  test.each([
    ['a list', [answer(1, 'A')], /leaves out "b" \(id 2\)/],
    ['a lone answer', answer(1, 'A'), /leaves out "b"/],
    ['a list with an error for no call', [answer(1, 'A'), failure(null, -32600, 'Bad')], /leaves out "b".*-32600.*Bad/],
  ])('an entry that %s leaves out rejects with a ProtocolError', async (_name, body, message) => {
    const [a, n, b]: any[] = await (await clientOf(body)).batch(entries);
    expect([a, n]).toEqual([fulfilled('A'), fulfilled()]);
    expect(b.reason).toBeInstanceOf(ProtocolError);
    expect(b.reason.message).toMatch(message);
  });

  test('an empty list rejects every call', async () => {
    const results = await (await clientOf([])).batch(entries);
    expect(results.map(({ status }) => status)).toEqual(['rejected', 'fulfilled', 'rejected']);
  });

  test('one error for the whole batch rejects it', async () => {
    const client = await clientOf(failure(null, -32600, 'No batches'), 400);
    await expect(client.batch(entries)).rejects.toMatchObject({ name: 'RpcError', code: -32600 });
  });

  test('notifications alone need no answer', async () => {
    expect(await served().batch([{ method: 'echo', notification: true }])).toEqual([fulfilled()]);
  });

  test('the answer may be as long as the batch, whatever batchSize is', async () => {
    const results = await served().batch(Array.from({ length: 1500 }, (_, n) => ({ method: 'echo', params: [n] })));
    expect(results[1499]).toEqual(fulfilled([1499]));
  });
});

describe('send', () => {
  test('gives the text, the response and the data', async () => {
    const { text, raw, data } = await served().send(request('echo', { name: 'Yoko' }, { id: 5 }));
    expect(JSON.parse(text)).toEqual(answer(5, { name: 'Yoko' }));
    expect([raw instanceof Response, raw.status]).toEqual([true, 200]);
    expect(data).toEqual({ ok: true, id: 5, result: { name: 'Yoko' } });
  });

  test('gives a list for a list, in which an error is data', async () => {
    const { data } = await served().send([call(1, 'echo', [1]), note('echo'), call(2, 'fail')]);
    expect(data).toEqual([
      { ok: true, id: 1, result: [1] },
      { ok: false, id: 2, code: 42, message: 'No', data: { why: 'because' } },
    ]);
  });

  test('gives no data for a notification', async () => {
    expect(await served().send(notification('echo'))).toMatchObject({
      text: '',
      raw: { status: 204 },
      data: undefined,
    });
  });

  test('passes text on untouched, broken or not', async () => {
    const { url, requests } = await stubServer();
    const text = '{ "jsonrpc": "2.0",\n "id": 1.0, "method": "m" }';
    await new HttpClient(url).send(text);
    expect(requests[0].body).toBe(text);
    expect((await served().send('{"id":')).data).toMatchObject({ ok: false, id: null, code: -32700 });
  });

  test('keeps an id past 2⁵³ exact', async () => {
    expect((await served().send('{"jsonrpc":"2.0","id":9007199254740993,"method":"echo"}')).data.id).toBe(
      2n ** 53n + 1n,
    );
  });
});
