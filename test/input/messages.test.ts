import { getEventListeners } from 'node:events';
import { describe, expect, test } from 'vitest';
import { answer, call, failureOf, framed, note, rawPeer } from '../support/peers.js';
import { atEveryCut, FRAMINGS, inFraming, refusal } from './exchange.js';

const wire = (...messages: unknown[]) => messages.map(framed).join('');

test.each([
  [{ jsonrpc: '2.0', id: 5, method: 7 }, 5],
  [{ jsonrpc: '2.0', id: 'a', params: [] }, 'a'],
  [{ jsonrpc: '3.0', id: 5, method: 'echo' }, 5],
  [call(5, 'echo', 'scalar'), 5],
  [call({}, 'echo'), null],
  [call(true, 'echo'), null],
  [{}, null],
  ['"text"', null],
  ['null', null],
])('the invalid request %j gets -32600 with the id %j', async (message, id) => {
  expect(await atEveryCut(wire(message))).toMatchObject({ answers: [refusal(id, -32600)], kinds: ['invalid'] });
});

describe.each(FRAMINGS)('ids under %s', (framing) => {
  const ids = ['0', '""', 'null', '1.5', '-7', '9007199254740993', '-9007199254740993', '"9007199254740993"'];

  test.each([...ids, '1'.repeat(40)])('%s is echoed exactly, alone and in a batch', async (id) => {
    const body = `{"jsonrpc":"2.0","method":"echo","params":{"id":1},"id":${id}}`;
    const { texts } = await atEveryCut(inFraming(framing, body, `[${JSON.stringify(note('x'))},${body}]`), { framing });
    const echoed = `{"jsonrpc":"2.0","id":${id},"result":{"id":1}}`;
    expect(texts).toEqual([echoed, `[${echoed}]`]);
  });
});

test('an id in flight is refused, and the first call goes on', async () => {
  const { answers } = await atEveryCut(wire(call(1, 'later'), call(1, 'echo', []), note('finish')), {
    prepare(peer) {
      peer.on('handle-call::later', () => true);
      peer.onNotification('finish', () => peer.reply(1, 'first'));
    },
  });
  expect(answers).toEqual([refusal(null, -32600), answer(1, 'first')]);
});

test.each([false, true])('extra members are ignored with strict: %s', async (strict) => {
  const input = wire({ ...call(1, 'echo', [1]), trace: 'x' }, { ...answer(1, 'ours'), took: 3 });
  expect(await atEveryCut(input, { strict, calls: 1 })).toMatchObject({
    answers: [answer(1, [1])],
    results: ['ours'],
    warnings: [],
  });
});

describe('quirks', () => {
  test.each([
    ['no jsonrpc', { id: 1, method: 'echo', params: [1] }, [1]],
    ['params: null', call(1, 'echo', null), null],
  ])('a call with %s is understood, unless strict', async (_, message, result) => {
    expect((await atEveryCut(wire(message))).answers).toEqual([answer(1, result)]);
    expect((await atEveryCut(wire(message), { strict: true })).answers).toEqual([refusal(1, -32600)]);
  });

  const failed = (error: unknown) => ({ jsonrpc: '2.0', id: 1, error });
  const no = (code: number) => ({ name: 'RpcError', code, message: 'no' });

  test.each([
    ['no jsonrpc', { id: 1, result: 'yes' }, 'yes'],
    ['error: null beside a result', { ...answer(1, 'yes'), error: null }, 'yes'],
    ['result: null beside an error', { ...failed({ code: 7, message: 'no' }), result: null }, no(7)],
    ['neither result nor error', { jsonrpc: '2.0', id: 1 }, null],
    ['our id as a string', answer('1', 'yes'), 'yes'],
    ['a bare string for an error', failed('no'), no(-32603)],
    ['an error with no code', failed({ message: 'no' }), no(-32603)],
  ])('an answer with %s is understood, unless strict', async (_, message, result) => {
    expect(await atEveryCut(wire(message), { calls: 1 })).toMatchObject({ results: [result], answers: [] });
    expect(await atEveryCut(wire(message), { calls: 1, strict: true })).toMatchObject({
      results: [{ name: 'ProtocolError', message: expect.stringContaining('strict') }],
      answers: [],
    });
  });
});

describe('answers to nothing', () => {
  const nullError = (code: number) => ({ jsonrpc: '2.0', id: null, error: { code, message: 'what?' } });

  test('are warned of, and never answered', async () => {
    expect(await atEveryCut(wire(answer(99, 0), nullError(-32600), answer(1, 'ours')), { calls: 1 })).toMatchObject({
      kinds: ['unknown-id', 'remote-error'],
      answers: [],
      results: ['ours'],
    });
  });

  test.each([-32600, -32700])('%i rejects the oldest batch, if only batches are waiting', async (code) => {
    const { peer, send } = rawPeer();
    const [oldest, newest] = [peer.batch([{ method: 'a' }]), peer.batch([{ method: 'b' }])];
    send(nullError(1), nullError(code), [answer(2, 'b')]);
    expect(await failureOf(oldest)).toMatchObject({ name: 'RpcError', code });
    expect(await newest).toEqual([{ status: 'fulfilled', value: 'b' }]);
  });
});

describe('order', () => {
  test('code after a call runs before the notification behind its answer', async () => {
    const { answers } = await atEveryCut(wire(answer(1, 0), note('after')), {
      prepare(peer) {
        let hasResumed = false;
        void (async () => {
          await peer.call('first');
          hasResumed = true;
        })();
        peer.onNotification('after', () => peer.notify(hasResumed ? 'in order' : 'too early'));
      },
    });
    expect(answers.map(({ method }) => method)).toEqual(['first', 'in order']);
  });

  test('a cancel straight behind call 0 aborts its handler', async () => {
    const { answers } = await atEveryCut(wire(call(0, 'watch'), note('$/cancelRequest', { id: 0 }), call(1, 'ask')), {
      prepare(peer) {
        let watched: AbortSignal;
        peer.on('handle-call::watch', ({ signal }) => {
          watched = signal;
          return true;
        });
        peer.handle('ask', () => watched.aborted);
      },
    });
    expect(answers).toContainEqual(answer(1, true));
  });
});

test('100 calls on one signal leave no listener, and cause no warning', async () => {
  const { peer, send } = rawPeer();
  const { signal } = new AbortController();
  const calls = Array.from({ length: 100 }, () => peer.call('ask', [], { signal }));
  // Node warns from the eleventh listener on.
  expect(getEventListeners(signal, 'abort').length).toBeLessThanOrEqual(10);
  send(...calls.map((_, index) => answer(index + 1, null)));
  await Promise.all(calls);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});
