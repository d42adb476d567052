import { ProtocolError } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { answer, call, latch, note, rawPeer } from '../support/peers.js';
import { drain, serveCount } from './support.js';

const NEXT = '$/enumerator/next';
const ABORT = '$/enumerator/abort';

describe.each([
  ['[token]', (token: unknown) => [token]],
  ['{ token }', (token: unknown) => ({ token })],
])('serving a reader that sends %s', (_, paramsFor) => {
  async function opened(method: string, { send, read }: ReturnType<typeof rawPeer>) {
    send(call('open', method));
    return paramsFor((await read()).result.token);
  }

  test('the last values come with finished, and then the token is unknown', async () => {
    const raw = rawPeer();
    raw.peer.handle('letters', async function* () {
      yield* 'ab';
    });
    const params = await opened('letters', raw);
    raw.send(call(1, NEXT, params));
    expect(await raw.read()).toEqual(answer(1, { values: ['a', 'b'], finished: true }));
    raw.send(call(2, NEXT, params));
    expect(await raw.read()).toMatchObject({ id: 2, error: { code: -32001 } });
  });

  test('a pull waits rather than answer with no values, and a second one beside it is refused', async () => {
    const raw = rawPeer();
    const end = latch();
    raw.peer.handle('none', async function* () {
      yield* await end.opened.then(() => []);
    });
    const params = await opened('none', raw);
    raw.send(call(1, NEXT, params), call(2, NEXT, params));
    expect(await raw.rest()).toMatchObject([{ id: 2, error: { code: -32600 } }]);
    end.open();
    expect(await raw.read()).toEqual(answer(1, { values: [], finished: true }));
  });

  test.each([
    ['a notification', undefined, []],
    ['a call', 1, [answer(1, null)]],
  ])('abort works as %s', async (_, id, answers) => {
    const raw = rawPeer();
    const count = serveCount(raw.peer);
    const params = await opened('count', raw);
    raw.send(call(id, ABORT, params));
    await count.ended;
    expect(await raw.rest()).toEqual(answers);
    raw.send(note(ABORT, params), call(2, NEXT, params));
    expect(await raw.read()).toMatchObject({ id: 2, error: { code: -32001 } });
    expect(raw.warnings).toEqual([]);
  });
});

test('a pull with no token is -32001', async () => {
  const { send, read } = rawPeer();
  send(call(1, NEXT));
  expect(await read()).toMatchObject({ error: { code: -32001 } });
});

describe('reading', () => {
  /** Answers the opening call and each pull with the next of `results`. */
  async function readAnswers(...results: unknown[]) {
    const { peer, send, read, rest } = rawPeer();
    const drained = drain(peer.stream('rows'));
    const requests = [];
    for (const result of results) {
      const { id, method, params } = await read();
      requests.push([method, params]);
      send(answer(id, result));
    }
    return { ...(await drained), requests, after: await rest() };
  }

  test('pulls with [token] until finished, and sends no abort', async () => {
    const pulls = [{ values: [2] }, { values: [3], finished: false }, { values: [], finished: true }];
    expect(await readAnswers({ token: 0, values: [1] }, ...pulls)).toEqual({
      values: [1, 2, 3],
      requests: [['rows', undefined], ...Array(3).fill([NEXT, [0]])],
      after: [],
    });
  });

  test.each([
    [{ values: [1, 2] }, [1, 2]],
    [{ token: null, values: [1] }, [1]],
    [{}, []],
    [
      [1, 2],
      [1, 2],
    ],
  ])('%j, with no token, is a complete stream', async (result, values) => {
    expect(await readAnswers(result)).toEqual({ values, requests: [['rows', undefined]], after: [] });
  });

  test('understands [values, finished], and any token', async () => {
    const read = await readAnswers({ token: { key: 'a' } }, [[[1], 2], false], [[3], true]);
    expect(read).toMatchObject({ values: [[1], 2, 3], requests: { 1: [NEXT, [{ key: 'a' }]] }, after: [] });
  });

  test.each([[5], [null], [{ rows: [] }]])('%j is no stream', async (result) => {
    const { error } = await readAnswers(result);
    expect(error).toBeInstanceOf(ProtocolError);
    expect(error.message).toContain('Use call()');
  });

  test.each([[{ values: [], finished: false }], [null], [{ values: 'a' }]])(
    'a pull that gets %j fails',
    async (result) => {
      const { error, after } = await readAnswers({ token: 7 }, result);
      expect(error).toBeInstanceOf(ProtocolError);
      expect(after).toEqual([note(ABORT, [7])]);
    },
  );
});
