import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Codec, Peer, pair } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { behavesAsPeers } from '../support/behaviour.js';
import { aborted, answer, call, failureOf, joined, note, rawPeer } from '../support/peers.js';
import { readProjectFile } from '../support/project-files.js';
import { scratchFolder } from '../support/system.js';
import { cut, feed, prefixed } from './feed.js';

/** What an example in the manual exports. */
async function example(name: string) {
  const blocks = Array.from(readProjectFile('docs/extending.md').matchAll(/```ts\n(.*?)```/gs), ([, code]) => code);
  const file = join(scratchFolder(), `${name}.ts`);
  writeFileSync(file, blocks.find((code) => code.includes(` ${name}`)) as string);
  return (await import(file))[name];
}

behavesAsPeers("a user's framing", async () => pair({ framing: await example('zeroEnded') }));
behavesAsPeers("a user's codec", async () => pair({ codec: await example('gzipped') }));
behavesAsPeers("a user's channel", async () => {
  const [broadcasting, name] = [await example('broadcasting'), crypto.randomUUID()];
  return [new Peer(broadcasting(name)), new Peer(broadcasting(name))];
});

test("a user's framing takes any chunks, and its throws end the connection", async () => {
  const options = { framing: await example('zeroEnded'), limits: { messageBytes: 99 } };
  const { output, end } = await feed(cut(`${JSON.stringify(call(1, 'echo'))}\0{"a`, [3]), options);
  expect(String(output)).toBe(`${JSON.stringify(answer(1, null))}\0`);
  expect(end).toEqual({ reason: 'protocol', message: expect.stringContaining('3 bytes into a frame') });
  expect((await feed(['x'.repeat(100)], options)).end.reason).toBe('limit');
});

test("a user's codec can be accepted, and its throw answers -32700", async () => {
  const codec = await example('gzipped');
  const input = [codec.encode(call(1, 'echo')), 'junk'].map(prefixed);
  const { sent, output } = await feed(input, { framing: 'length-prefix', accept: [codec] });
  expect(sent).toMatchObject([answer(1, null), { error: { code: -32700, message: expect.stringContaining('gzip') } }]);
  expect(output.indexOf(prefixed(codec.encode(answer(1, null))))).toBe(0);
});

test.each(['content-length', 'newline', 'length-prefix', 'json-stream', 'auto'] as const)(
  "a user's codec that writes JSON reads it too, within the limits, under %s",
  async (framing) => {
    const revive = (key: string, value: any) => (key === 'when' ? new Date(value) : value);
    const codec: Codec = {
      name: 'JSON with dates',
      contentType: 'application/json',
      binary: false,
      encode: (message) => JSON.stringify(message),
      decode: (body) => JSON.parse(new TextDecoder().decode(body), revive),
    };
    const [client, server] = joined({ framing, codec, limits: { depth: 3 }, incrementalAbove: 0 });
    server.handle('echo', (params) => params);
    expect(await client.call('echo', { when: new Date(5) })).toEqual({ when: new Date(5) });
    expect((await failureOf(client.call('echo', [[[]]]))).message).toContain('limits.depth');
  },
);

test("a user's dialect shapes progress and cancellation", async () => {
  const { peer, send, read } = rawPeer({ dialect: await example('jobs'), framing: 'content-length' });
  peer.handle('work', (_, { progress, signal }) => {
    progress(0.5);
    return aborted(signal).then(() => 'stopped');
  });
  send(call(1, 'work', { options: { ticket: 't' } }), note('job.stop', { job: 1 }));
  expect([await read(), await read()]).toEqual([note('job.report', { ticket: 't', done: 0.5 }), answer(1, 'stopped')]);
});
