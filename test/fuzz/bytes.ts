import assert from 'node:assert/strict';
import { Readable, Writable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { inspect, isDeepStrictEqual } from 'node:util';
import { Peer, type PeerOptions } from 'jsonrpc-duplex';
import { withoutCrashes } from './crashes.js';
import { Random } from './random.js';
import { mutate, sampleValue, split } from './samples.js';
import { wireFormats } from './wire-formats.js';

const show = (value: unknown) => inspect(value, { depth: 8, breakLength: Infinity, compact: true });

function recordedPeer(options: PeerOptions) {
  const written: Buffer[] = [];
  const messages = { in: [] as unknown[], out: [] as unknown[] };
  const readable = new Readable({ read() {} });
  const writable = new Writable({ write: (chunk, _, done) => done(void written.push(chunk)) });
  const trace: PeerOptions['trace'] = ({ direction, message }) => messages[direction].push(message);
  return { peer: new Peer({ readable, writable }, { ...options, trace }), readable, written, messages };
}

/** Good traffic: what a peer writes when it calls, notifies, sends batches and answers the calls 1 and 2. */
async function sampleTraffic(random: Random, options: PeerOptions) {
  const { peer, written, messages } = recordedPeer(options);
  const params = () => [sampleValue(random)];
  const actions = [
    () => peer.call('echo', params()),
    () => peer.notify('note', params()),
    () => peer.batch(random.some(3, () => ({ method: 'echo', params: params(), notification: random.oneIn(3) }))),
    () => peer.connection.wire.send({ jsonrpc: '2.0', id: random.pick([1, 2]), result: sampleValue(random) }),
  ];
  random.some(5, () => random.pick(actions)());
  await peer.close();
  return { bytes: Buffer.concat(written), messages: messages.out };
}

/** All that a peer with two calls pending makes of some input. */
async function read(chunks: Buffer[], options: PeerOptions, pauses = () => false) {
  const { peer, readable, messages } = recordedPeer(options);
  const warnings: string[] = [];
  peer.on('warning', ({ kind }) => warnings.push(kind));
  // A message after log text is skipped if it looks like one that we sent, and the split decides what has been sent by
  // then. So these answers are larger than any in the input.
  peer.handle('echo', (params) => [params, ' '.repeat(2000)]);
  const calls = [1, 2].map(() => peer.call('ask').catch((error) => error.name));
  for (const chunk of chunks) {
    if (pauses()) await turn();
    readable.push(chunk);
  }
  readable.push(null);
  const { reason, cause } = await peer.closed;
  assert.equal(cause, undefined, 'a decoder threw something that it did not mean to');
  const answers = messages.out
    .slice(calls.length)
    .flat()
    .map(({ id, result, error }: any) => ({ id, result, code: error?.code }));
  return { arrived: messages.in, answers, calls: await Promise.all(calls), warnings: warnings.sort(), reason };
}

/** Feeds good and mutated bytes to the decoders of a random format: any split must give the same result. */
export function fuzzBytes(seed: number) {
  return withoutCrashes(async () => {
    const random = new Random(seed);
    const format = random.pick(wireFormats);
    const good = await sampleTraffic(random, format());
    assert.deepEqual((await read(split(random, good.bytes), format())).arrived, good.messages);

    for (let round = 0; round < 4; round++) {
      const limits = random.pick([{}, {}, { depth: 4, batchSize: 2 }, { messageBytes: 150, headerBytes: 70 }]);
      const sender = random.oneIn(10) ? await sampleTraffic(random, random.pick(wireFormats)()) : good;
      const bytes = mutate(random, sender.bytes);
      const whole = await read([bytes], { ...format(), limits });
      const inPieces = await read(split(random, bytes), { ...format(), limits }, () => random.oneIn(3));
      const { codec, ...options } = { ...format(), limits };
      const input = `${codec?.name ?? 'JSON'}, ${show(options)}, ${show(bytes.toString('latin1'))}`;
      for (const key of Object.keys(whole) as (keyof typeof whole)[]) {
        if (isDeepStrictEqual(inPieces[key], whole[key])) continue;
        throw new Error(
          `The split changes ${key}: ${input}\nwhole: ${show(whole[key])}\nsplit: ${show(inPieces[key])}`,
        );
      }
    }
    assert.deepEqual(Object.keys(Object.prototype), [], 'the input reached Object.prototype');
  });
}
