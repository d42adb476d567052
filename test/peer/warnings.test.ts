import { PassThrough } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { answer, call, closing, framed, note, warningsOf } from '../support/peers.js';
import { printed, throwing } from './links.js';

const CASES = [
  { kind: 'noise', input: `starting up\n${framed(note('a'))}`, says: 'starting up', isPrinted: false },
  { kind: 'framing', input: `${JSON.stringify(note('a'))}\n`, says: "framing: 'newline'", isPrinted: true },
  { kind: 'parse', input: framed('{"method":}'), says: 'Parse error', isPrinted: false },
  { kind: 'invalid', input: framed({ method: 1 }), says: '"method" must be a string', isPrinted: false },
  { kind: 'unknown-id', input: framed(answer(404, 1)), says: '404', isPrinted: false },
  {
    kind: 'remote-error',
    input: framed({ id: null, error: { code: 1, message: 'hm' } }),
    says: 'hm',
    isPrinted: false,
  },
  { kind: 'handler', input: framed(note('bug')), says: 'a bug', isPrinted: true },
  { kind: 'handler', input: framed(call(1, 'bug')), says: 'a bug', isPrinted: false },
];

function peerReading(input: string) {
  const peer = closing(
    new Peer({ readable: new PassThrough().end(input), writable: new PassThrough() }, { name: 'db' }),
  );
  peer.handle('bug', throwing('a bug'));
  return peer;
}

test.each(CASES)('a $kind warning says $says, under the name of its peer', async ({ kind, input, says }) => {
  const [lines, peer] = [printed(), peerReading(input)];
  const warnings = warningsOf(peer);
  await peer.closed;
  const { message } = warnings.find((warning) => warning.kind === kind) ?? {};
  expect(message).toMatch(/^db: /);
  expect(message).toContain(says);
  expect(lines).toEqual([]);
});

test.each(CASES)('with no listener, whether this $kind warning is printed: $isPrinted', async (each) => {
  const lines = printed();
  await peerReading(each.input).closed;
  expect(lines).toEqual(each.isPrinted ? [expect.stringContaining(each.says)] : []);
});
