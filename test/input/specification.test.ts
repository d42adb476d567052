import { describe, expect, test } from 'vitest';
import { answer, call, note } from '../support/peers.js';
import { atEveryCut, FRAMINGS, inFraming, refusal, type Scene } from './exchange.js';

const prepare: Scene['prepare'] = (peer) => {
  peer.handle('divide', (params) => (Array.isArray(params) ? params[0] / params[1] : params.top / params.bottom));
  peer.handle('status', () => ['idle', 0]);
};
const invalid = refusal(null, -32600);

/** The kinds of exchange that the JSON-RPC 2.0 specification illustrates: what is sent, and what comes back. */
const cases: [string, unknown, unknown[]][] = [
  ['positional params', call(1, 'divide', [12, 3]), [answer(1, 4)]],
  ['positional params, swapped', call(2, 'divide', [3, 12]), [answer(2, 0.25)]],
  ['named params', call(3, 'divide', { top: 12, bottom: 3 }), [answer(3, 4)]],
  ['named params, swapped', call(4, 'divide', { bottom: 3, top: 12 }), [answer(4, 4)]],
  ['a notification', note('divide', [1, 2]), []],
  ['a notification that nothing handles', note('unheard'), []],
  ['a method that does not exist', call('a', 'unheard'), [refusal('a', -32601)]],
  ['a call that is not JSON', '{"jsonrpc": "2.0", "method": "status, "params": "up", "down]', [refusal(null, -32700)]],
  ['a method that is no string', { jsonrpc: '2.0', method: 7, params: 'up' }, [invalid]],
  [
    'a batch that is not JSON',
    `[${JSON.stringify(call(1, 'status'))},{"jsonrpc": "2.0", "id"]`,
    [refusal(null, -32700)],
  ],
  ['a batch of notifications', [note('divide', [1, 2]), note('unheard', [3])], []],
  [
    'a batch of everything',
    [call('a', 'divide', [8, 2]), note('status'), { odd: 'one' }, call('b', 'unheard', {}), call('c', 'status')],
    [[answer('a', 4), invalid, refusal('b', -32601), answer('c', ['idle', 0])]],
  ],
];

/** These would be log text under newline framing. */
const bareCases: typeof cases = [
  ['an empty batch', [], [invalid]],
  ['a batch of one number', [7], [[invalid]]],
  ['a batch of numbers', [7, 8, 9], [[invalid, invalid, invalid]]],
];

describe.each(FRAMINGS)('under %s', (framing) => {
  test.each(framing === 'newline' ? cases : [...cases, ...bareCases])('%s', async (_, sent, answers) => {
    for (const strict of [false, true]) {
      const outcome = await atEveryCut(inFraming(framing, sent), { framing, prepare, strict });
      expect(outcome).toMatchObject({ answers, reason: 'ended' });
    }
  });
});
