import { PassThrough, Writable } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { answer, call, closing, failureOf, framed, never, note, rawPeer } from '../support/peers.js';
import { overEachLink, stopClock } from './links.js';

overEachLink('messages leave in order, with their params as they were', async (client, server) => {
  const seen: number[] = [];
  server.handle('see', ({ n }) => seen.push(n));
  const params = { n: 0, padding: '' };
  const sent: Promise<unknown>[] = [];
  const ways = [
    () => client.call('see', params),
    () => client.notify('see', params),
    () => client.batch([{ method: 'see', params }]),
  ];
  for (; params.n < 300; params.n++) {
    params.padding = 'x'.repeat(params.n % 50 === 0 ? 40_000 : 0);
    sent.push(ways[params.n % 3]());
  }
  await Promise.all(sent);
  expect(seen).toEqual([...Array(300).keys()]);
});

overEachLink('handlers never wait for one another, so calls may nest both ways', async (client, server) => {
  for (const peer of [client, server]) peer.handle('down', async ([n]) => n && 1 + (await peer.call('down', [n - 1])));
  server.handle('wait', never);
  client.call('wait');
  client.notify('wait');
  expect(await client.call('down', [50])).toBe(50);
});

test.each([
  ['a result', answer(1, 1)],
  ['an error', { jsonrpc: '2.0', id: 1, error: { code: 1, message: 'no' } }],
  ['an unreadable answer', '{"jsonrpc":"2.0","id":1,"result":[,]}'],
])('in one chunk, the code behind %s runs to its next real wait before what follows', async (_, first) => {
  const { peer, send, read, rest } = rawPeer();
  const order: string[] = [];
  peer.handle('see', ([name]) => order.push(name));
  const caller = (async () => {
    await peer.call('a').catch(() => {});
    for (let hops = 0; hops < 100; hops++) await null;
    order.push('after a');
  })();
  peer.call('b').then(() => order.push('after b'));
  await read();
  send(
    note('see', ['before']),
    first,
    note('see', ['note']),
    call(9, 'see', ['call']),
    answer(2, 2),
    note('see', ['end']),
  );
  await Promise.all([caller, rest()]);
  expect(order).toEqual(['before', 'after a', 'note', 'call', 'after b', 'end']);
});

test('a handler that is added after a call gets the notification that shares a chunk with the answer', async () => {
  const { peer, send, read } = rawPeer();
  read().then(() => send(answer(1, null), note('ready', [1])));
  await peer.call('initialize');
  expect(await new Promise((resolve) => peer.onNotification('ready', resolve))).toEqual([1]);
});

test('log text behind a slow handler is reported after the broken message before it', async () => {
  const { peer, input, warnings, rest } = rawPeer();
  peer.handle('slow', () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10));
  input.write(`${framed(call(1, 'slow'))}${framed('{')}oops\n`);
  await rest();
  expect(warnings.map(({ kind }) => kind)).toEqual(['parse', 'noise']);
});

test('an answer that shares a batch with a notification comes first too', async () => {
  const { peer, send, read } = rawPeer();
  read().then(() => send([answer(1, null), note('ready', [1])]));
  await peer.call('initialize');
  expect(await new Promise((resolve) => peer.onNotification('ready', resolve))).toEqual([1]);
});

test("in one chunk, call 0 and its cancellation abort the handler's signal", async () => {
  stopClock();
  const { peer, send, read } = rawPeer();
  peer.handle('slow', (_, context) => new Promise(setImmediate).then(() => context.signal.aborted));
  send(call(0, 'slow'), note('$/cancelRequest', { id: 0 }));
  expect(await read()).toEqual(answer(0, true));
});

test('a body that was cut short is judged alike, whether or not it waits behind an answer', async () => {
  const outcomeAfter = async (before: string) => {
    const { peer, input, rest } = rawPeer();
    const [, failure] = [peer.call('a'), failureOf(peer.call('b'))];
    await rest();
    input.write(`${before}Content-Length: 17\r\n\r\n{"jsonrpc":"2.0","result":1,"id":2}`);
    return { written: await rest(), error: (await failure).name };
  };
  expect(await outcomeAfter(framed(answer(1, 1)))).toEqual(await outcomeAfter(''));
});

test('the answers to one chunk go in one write, even with answers to our calls between its calls', async () => {
  stopClock();
  const { peer, output, send, read, rest } = rawPeer();
  const pending = [peer.call('a'), peer.call('b')];
  await rest();
  let writes = 0;
  output.on('data', () => writes++);
  send(call(1, 'echo'), answer(1, 1), call(2, 'echo'), answer(2, 2), call(3, 'echo'));
  await Promise.all(pending);
  expect([await read(), await read(), await read()].map(({ id }) => id)).toEqual([1, 2, 3]);
  expect(writes).toBe(1);
});

test('a message that is made inside the write of a full burst does not overtake the one that caused it', async () => {
  stopClock();
  let written = '';
  const traced: string[] = [];
  const writable = new Writable({
    write(chunk, _encoding, done) {
      const isFirst = written === '';
      written += chunk;
      if (isFirst) peer.notify('third');
      done();
    },
  });
  const trace = ({ message }) => traced.push(message.method);
  const peer = closing(new Peer({ readable: new PassThrough(), writable }, { trace }));
  peer.notify('first', ['x'.repeat(100_000)]);
  await peer.notify('second');
  await peer.close();
  expect(written.match(/first|second|third/g)).toEqual(['first', 'second', 'third']);
  expect(traced).toEqual(['first', 'second', 'third']);
});
