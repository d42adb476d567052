import { PassThrough, Writable } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { expect, test, vi } from 'vitest';
import { answer, closing, joined, note, rawPeer, warningsOf } from '../support/peers.js';
import { overEachLink, throwing } from './links.js';

overEachLink('each call gets its own progress and partial results, before its result', async (client, server) => {
  server.handle('work', async ({ name }, { progress, partialResult }) => {
    progress(`${name} began`);
    partialResult(await `${name} in part`);
    return `${name} ended`;
  });
  const run = async (name: string) => {
    const seen: string[] = [];
    const onPartialResult = (value: string) => seen.push(value.toUpperCase());
    const params = Object.freeze({ name });
    seen.push(await client.call('work', params, { onProgress: (value) => seen.push(value), onPartialResult }));
    return seen;
  };
  expect(await Promise.all([run('a'), run('b')])).toEqual([
    ['a began', 'A IN PART', 'a ended'],
    ['b began', 'B IN PART', 'b ended'],
  ]);
});

overEachLink('progress that nobody asked for, or that follows the answer, is not sent', async (client, server) => {
  const [notified, reporters] = [vi.fn(), [] as ((value: unknown) => void)[]];
  client.on('notification', notified);
  server.handle('work', (_, { progress }) => reporters.push(progress) === 1 && progress('unasked'));
  await client.call('work');
  await client.call('work', undefined, { onProgress: notified });
  reporters[1]('late');
  await client.call('echo');
  expect(notified).not.toHaveBeenCalled();
});

test('a token in the params is used; any other, or one whose call is over, is an ordinary notification', async () => {
  const { peer, send, read, rest } = rawPeer();
  const [reports, ordinary]: unknown[][] = [[], []];
  peer.onNotification('$/progress', ({ value }) => ordinary.push(value));
  peer.call('work', { workDoneToken: 0 }, { onProgress: (value) => reports.push(value) });
  expect((await read()).params).toEqual({ workDoneToken: 0 });
  const report = (token: unknown, value: string) => note('$/progress', { token, value });
  send(report(0, 'ours'), report('0', 'other'), answer(1, null), report(0, 'over'));
  await rest();
  expect([reports, ordinary]).toEqual([['ours'], ['other', 'over']]);
});

test('calls that share a token each get its reports for as long as they wait', async () => {
  const { peer, send, rest } = rawPeer();
  const reports: number[][] = [[], []];
  for (const list of reports) peer.call('work', { workDoneToken: 't' }, { onProgress: (value) => list.push(value) });
  send(note('$/progress', { token: 't', value: 1 }), answer(2, null), note('$/progress', { token: 't', value: 2 }));
  await rest();
  expect(reports).toEqual([[1, 2], [1]]);
});

test('a call that cannot carry a token rejects with a TypeError, and sends nothing', async () => {
  const [{ peer, rest }, plain] = [rawPeer(), rawPeer({ dialect: 'plain' })];
  const onProgress = () => {};
  await expect(peer.call('work', [1], { onProgress })).rejects.toThrow(/to be an object/);
  await expect(peer.call('work', {}, { onProgress: 'log' as any })).rejects.toThrow('onProgress must be a function');
  await expect(plain.peer.call('work', {}, { onProgress })).rejects.toThrow(TypeError);
  expect([await rest(), await plain.rest()]).toEqual([[], []]);
});

overEachLink("a progress listener's throw is a warning, and the call goes on", async (client, server) => {
  const warnings = warningsOf(client);
  server.handle('work', (_, { progress }) => progress(1) ?? 'done');
  expect(await client.call('work', {}, { onProgress: throwing('a bug') })).toBe('done');
  expect(warnings).toMatchObject([{ kind: 'handler', message: 'The progress listener of "work" threw: a bug' }]);
});

test.each([[undefined], [{}], [{ file: 'a' }]])('a handler gets the params %j without the tokens', async (params) => {
  const [client, server] = joined();
  const [handled, onProgress] = [vi.fn(), vi.fn()];
  server.handle('build', (given, { progress }) => void [handled(given), progress(1)]);
  await client.call('build', params, { onProgress, onPartialResult() {} });
  expect(handled.mock.calls).toStrictEqual([[params]]);
  expect(onProgress).toHaveBeenCalledWith(1);
});

test("under 'lsp' the tokens are part of the params", async () => {
  const [client, server] = joined({ dialect: 'lsp' });
  server.handle('keys', Object.keys);
  expect(await client.call('keys', {}, { onProgress() {} })).toEqual(['workDoneToken']);
});

test('once a loop that blocks has shown itself to be slow, each of its reports is written at once', () => {
  let written = '';
  const writable = new Writable({
    write(chunk, _, done) {
      written += chunk;
      done();
    },
  });
  const peer = closing(new Peer({ readable: new PassThrough(), writable }));
  const held = [];
  for (let step = 0; step < 8; step++) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    void peer.notify(`step${step}`);
    if (step >= 2 && !written.includes(`step${step}`)) held.push(step);
  }
  expect(held).toEqual([]);
});
