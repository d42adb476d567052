import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { Peer, type PeerOptions } from 'jsonrpc-duplex';
import { warningsOf } from '../support/peers.js';

/** Gives a peer that serves `echo` these chunks and then the end, and returns all that came of them. */
export async function feed(chunks: readonly (string | Uint8Array)[], options: PeerOptions = {}) {
  const [readable, writable] = [new PassThrough({ objectMode: true }), new PassThrough()];
  const [received, sent, output]: [any[], any[], Buffer[]] = [[], [], []];
  const peer = new Peer(
    { readable, writable },
    { ...options, trace: ({ direction, message }) => (direction === 'in' ? received : sent).push(message) },
  );
  const warnings = warningsOf(peer);
  peer.handle('echo', (params) => params);
  writable.on('data', (chunk) => output.push(chunk));
  for (const chunk of chunks) if (chunk.length > 0) readable.write(Buffer.from(chunk));
  readable.end();
  const { reason, message } = await peer.closed;
  const noise = warnings.filter(({ kind }) => kind === 'noise').map(({ cause }) => cause);
  return { received, sent, output: Buffer.concat(output), warnings, noise, end: { reason, message } };
}

/** Cuts bytes into chunks of these sizes, in rotation. */
export function cut(whole: string | Uint8Array, sizes: readonly number[]) {
  const bytes = Buffer.from(whole);
  const chunks: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += (chunks.at(-1) as Buffer).length) {
    chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return chunks;
}

/** A body in `length-prefix` framing. */
export function prefixed(body: string | Uint8Array) {
  const frame = Buffer.concat([Buffer.alloc(4), Buffer.from(body)]);
  frame.writeUInt32BE(frame.length - 4);
  return frame;
}

/** The bodies in output of `length-prefix` framing. */
export function bodiesOf(output: Buffer) {
  const bodies: Buffer[] = [];
  for (let at = 0; at < output.length; at += 4 + output.readUInt32BE(at)) {
    bodies.push(output.subarray(at + 4, at + 4 + output.readUInt32BE(at)));
  }
  return bodies;
}

/** `fc.assert` with a fixed seed. RUNS asks for a longer search. */
export const holds = (property: fc.IAsyncProperty<any> | fc.IProperty<any>, numRuns = 100) =>
  fc.assert(property as fc.IAsyncProperty<any>, { seed: 7, numRuns: Number(process.env.RUNS ?? numRuns) });

export const chunkSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 500 })), {
  minLength: 1,
});

const awkward = fc.constantFrom(...'\ufeff \u2028 " \\ \n \0 { } [ ] é 🦊 __proto__ constructor toJSON'.split(' '));
const piece = fc.oneof(awkward, fc.string({ unit: 'binary' }), fc.string({ maxLength: 80, size: 'max' }));
const text = fc.oneof(
  awkward,
  fc.array(piece, { maxLength: 3 }).map((pieces) => pieces.join('')),
);

/** Values that JSON carries unchanged, rich in what parsers get wrong. */
export const jsonValues = fc
  .letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(text, fc.constantFrom(null, true, false), fc.nat(300), fc.maxSafeInteger(), fc.double()),
      fc.array(tie('value'), { maxLength: 5 }),
      fc.array(fc.tuple(text, tie('value')), { maxLength: 5 }).map(Object.fromEntries),
    ),
  }))
  .value.map((value) => JSON.parse(JSON.stringify(value)));
