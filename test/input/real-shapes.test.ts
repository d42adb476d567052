import { Peer, Router } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { describe, expect, test } from 'vitest';
import { answer, call, closing, failureOf, note, rawPeer } from '../support/peers.js';

async function outcomeOver(transport: string, members: object) {
  const response = { jsonrpc: '2.0', id: 1, ...members };
  const settled = (promise) => promise.catch(({ code, message, data }) => ({ code, message, data }));
  if (transport === 'HTTP')
    return settled(new HttpClient('http://127.0.0.1/', { fetch: async () => Response.json(response) }).call('m'));
  const { peer, send } = rawPeer();
  peer.handle('m', () => 'our own');
  const outcome = settled(peer.call('m'));
  send(response);
  return outcome;
}

describe.each(['a stream', 'HTTP'])('a response over %s', (transport) => {
  test.each([
    [{ method: 'm', result: 5 }, 5],
    [{ method: 'm', result: null }, null],
    [
      { method: 'm', params: [], error: { code: 1, message: 'no' } },
      { code: 1, message: 'no' },
    ],
    [{ result: 5, error: false }, 5],
    [{ result: 5, error: '' }, 5],
    [{ error: [3, 'no'] }, { code: 3, message: 'no' }],
    [{ error: { code: '-5', msg: 'no' } }, { code: -5, message: 'no' }],
    [
      { error: { code: 'ENOENT', message: 'no' } },
      { code: -32603, message: 'no', data: { code: 'ENOENT', message: 'no' } },
    ],
  ])('%j means %j', async (members, expected) => {
    expect(await outcomeOver(transport, members)).toEqual(expected);
  });
});

test('a request with a stray result is served, even with the id of a call of ours', async () => {
  const { peer, send, rest } = rawPeer();
  peer.call('m');
  send({ ...call(1, 'echo', [1]), result: null, error: null }, { ...call(2, 'echo', [2]), result: 0 });
  expect((await rest()).slice(1)).toEqual([answer(1, [1]), answer(2, [2])]);
});

test.each([false, true])('JSON-RPC 1.0 is served on a peer and by a router, unless strict: %s', async (strict) => {
  const [request, notification] = [
    { jsonrpc: '1.0', id: 'a', method: 'echo', params: [1] },
    { id: null, method: 'echo', params: [2] },
  ];
  const { send, rest } = rawPeer({ strict });
  send(request, notification);
  expect(await rest()).toMatchObject(
    strict ? [{ error: { code: -32600 } }, { error: { code: -32600 } }] : [answer('a', [1])],
  );
  const router = new Router();
  router.handle('echo', (params) => params);
  expect(await router.dispatch([request, notification])).toEqual([answer('a', [1])]);
});

test("a line with nothing but the envelope's keys is a message, and one with others is log text", async () => {
  const { peer, send, rest, warnings } = rawPeer({ framing: 'newline' });
  const seen: string[] = [];
  peer.on('notification', ({ method }) => seen.push(method));
  send({ method: 'initialized' }, { id: 1, method: 'echo' }, { method: 'GET', path: '/' });
  expect(await rest()).toEqual([answer(1, null)]);
  expect([seen, warnings.map(({ kind }) => kind)]).toEqual([['initialized'], ['noise']]);
});

test('with strict, a line that is an invalid batch gets -32600', async () => {
  const { send, rest } = rawPeer({ framing: 'newline', strict: true });
  send([], [1]);
  expect(await rest()).toMatchObject([{ error: { code: -32600 } }, [{ error: { code: -32600 } }]]);
});

test('a frame with several messages, one a line, delivers them all, unless one is broken', async () => {
  let events: any;
  const sent: string[] = [];
  const peer = closing(
    new Peer({ open: (given) => (events = given), send: (data) => void sent.push(data as string), close() {} }),
  );
  const [event, result] = [peer.waitFor('event'), peer.call('m')];
  events.message(`${JSON.stringify(note('event', [0]))}\n{"id":`);
  events.message(`${JSON.stringify(note('event', [1]))}\r\n${JSON.stringify(answer(1, 2))}\n`);
  expect([await event, await result]).toEqual([[1], 2]);
  expect(JSON.parse(sent[1]).error.code).toBe(-32700);
});

test('a frame in GVariant says so', async () => {
  const { peer, input, warnings } = rawPeer({ dialect: 'glib' });
  const failure = failureOf(peer.call('m'));
  input.end('Content-Length: 4\r\nContent-Type: application/gvariant\r\n\r\nid\0\x01');
  await failure;
  expect(warnings).toMatchObject([{ message: expect.stringContaining('GVariant mode') }]);
});
