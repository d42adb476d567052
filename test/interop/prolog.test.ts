import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { closing, failureOf, warningsOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';

test("'prolog' calls SWI-Prolog's own server", async () => {
  const seen: unknown[] = [];
  const trace = ({ direction, message }) => direction === 'in' && seen.push(message);
  const server = closing(
    spawnPeer(process.execPath, [projectPath('fixtures/prolog-server.cjs')], { dialect: 'prolog', trace }),
  );
  const warnings = warningsOf(server);
  expect(await server.call('minus', [5, 3])).toBe(2);
  expect(await server.call('one')).toBe(1);
  // A long value comes back pretty-printed.
  const long = { rows: Array.from({ length: 200 }, (_, n) => ({ n, city: 'Zürich' })) };
  expect(await server.call('echo', long)).toEqual(long);
  expect(await failureOf(server.call('refuse'))).toMatchObject({ code: 7, data: { why: 'asked to' } });
  await server.batch([{ method: 'log', params: [1, 2], notification: true }]);
  expect(await server.batch([{ method: 'one' }, { method: 'minus', params: [1, 1] }])).toMatchObject([
    { value: 1 },
    { value: 0 },
  ]);
  expect(seen).toContainEqual([]);
  expect(warnings).toEqual([]);
});
