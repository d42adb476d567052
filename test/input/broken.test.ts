import { describe, expect, test } from 'vitest';
import { answer, call, framed } from '../support/peers.js';
import { atEveryCut, exchange, FRAMINGS, inFraming, refusal, textOf } from './exchange.js';

const unreadable = { name: 'ProtocolError', message: expect.stringContaining('The answer to "ask" is unreadable') };

describe.each(FRAMINGS)('broken JSON under %s', (framing) => {
  test.each([
    '{"jsonrpc":"2.0","id":1,"method":"echo","params":[1,]}',
    '{"jsonrpc":"2.0","id":1,"method":"echo',
    '[{"jsonrpc":"2.0","id":1,"method":"echo"}',
    '{"jsonrpc":"2.0","id":9,"result":nope}',
  ])('%s gets -32700, and the next frame is read', async (body) => {
    const outcome = await atEveryCut(inFraming(framing, body, answer(1, 'ours'), call(2, 'echo', [])), {
      framing,
      calls: 1,
    });
    expect(outcome).toMatchObject({
      answers: [refusal(null, -32700), answer(2, [])],
      results: ['ours'],
      kinds: ['parse'],
      reason: 'ended',
    });
  });

  test.each([
    '{"jsonrpc":"2.0","id":1,"result":1e+21.0}',
    '{"jsonrpc":"2.0","result":{"id":2,"n":NaN},"id":1}',
    '{"jsonrpc":"2.0","id":1,"error":{"code":1,"message":"a"b"}}',
    '[{"jsonrpc":"2.0","id":1,"result":nope}]',
  ])('%s rejects the call that it answers instead', async (body) => {
    const outcome = await atEveryCut(inFraming(framing, body, answer(2, 'next')), { framing, calls: 2 });
    expect(outcome).toMatchObject({ results: [unreadable, 'next'], answers: [], reason: 'ended' });
  });
});

test.each(['content-length', 'length-prefix'] as const)('an empty %s body gets -32700', async (framing) => {
  const { answers } = await atEveryCut(inFraming(framing, '', call(1, 'echo', [])), { framing });
  expect(answers).toEqual([refusal(null, -32700), answer(1, [])]);
});

test('bytes that are not UTF-8 become U+FFFD', async () => {
  const input = Buffer.from(framed(answer(1, 'a?b')));
  input[input.indexOf('?')] = 0xff;
  expect((await atEveryCut(input, { calls: 1 })).results).toEqual(['a\ufffdb']);
});

describe('a length that was counted in characters', () => {
  const miscounted = (message: unknown) => `Content-Length: ${textOf(message).length}\r\n\r\n${textOf(message)}`;
  const shapes = {
    before: (result: string) => answer(1, result),
    after: (result: string) => ({ jsonrpc: '2.0', result, id: 1 }),
  };

  test.each(['before', 'after'] as const)('rejects the call, with the id %s the result', async (place) => {
    // Each accent moves the cut one byte further back: through the id, its key and into the result.
    for (let accents = 1; accents <= 14; accents++) {
      const input = miscounted(shapes[place]('é'.repeat(accents))) + framed(answer(2, 'next'));
      const outcome = await atEveryCut(input, { calls: 2 });
      expect(outcome, input).toMatchObject({ results: [unreadable, 'next'], answers: [], reason: 'ended' });
    }
  });

  test.each([
    [20, 'ProtocolError'],
    [80, 'ConnectionClosedError'],
  ])('an id that comes %i bytes into a rest that is past messageBytes gives a %s', async (distance, name) => {
    const input = `${framed('{"jsonrpc":"2.0","result":"')}${'x'.repeat(distance)}","id":1}${'y'.repeat(60)}`;
    const outcome = await atEveryCut(input, { calls: 1, limits: { messageBytes: 60, headerBytes: 30 } });
    expect(outcome).toMatchObject({ results: [{ name }], reason: 'limit' });
  });

  test('the first digit of id 12 does not reject call 1', async () => {
    const input = miscounted({ jsonrpc: '2.0', result: 'éé', id: 12 }) + framed(answer(1, 'first'));
    const { results } = await exchange([Buffer.from(input)], { calls: 12 });
    expect([results[0], results[11]]).toMatchObject(['first', unreadable]);
  });

  test('what is answered does not depend on how soon the rest of the body comes', async () => {
    const deep = { jsonrpc: '2.0', method: 'echo', params: [[['é'.repeat(20)]]], id: 7 };
    const input = framed(answer(1, 'first')) + miscounted(deep) + miscounted({ result: 'é'.repeat(20), id: 99 });
    const { answers } = await atEveryCut(input, { calls: 2, limits: { depth: 3 } });
    expect(answers).toEqual([refusal(null, -32600, 'limits.depth')]);
  });

  test('a call gets -32700, and the next frame is read', async () => {
    const { answers } = await atEveryCut(miscounted(call(1, 'echo', ['日本語'])) + framed(call(2, 'echo', [])));
    expect(answers).toEqual([refusal(null, -32700), answer(2, [])]);
  });
});

test('an answer behind bytes that look like MessagePack rejects its call', async () => {
  const body = Buffer.concat([Buffer.of(0x8e), Buffer.from(textOf(answer(1, 'x')))]);
  const input = Buffer.concat([Buffer.from(`Content-Length: ${body.length}\r\n\r\n`), body]);
  expect(await exchange([input], { calls: 1 })).toMatchObject({ results: [unreadable], answers: [] });
});
