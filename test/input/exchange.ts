import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { Peer, type PeerOptions } from 'jsonrpc-duplex';
import { expect } from 'vitest';
import { framed, never, warningsOf } from '../support/peers.js';

export interface Scene extends PeerOptions {
  /** How many calls of ours, with the ids 1, 2, …, wait for the input. */
  calls?: number;
  prepare?(peer: Peer): void;
}

export const textOf = (message: unknown) => (typeof message === 'string' ? message : JSON.stringify(message));

function prefixed(message: unknown) {
  const body = Buffer.from(textOf(message));
  const prefix = Buffer.alloc(4);
  prefix.writeUInt32BE(body.length);
  return Buffer.concat([prefix, body]);
}

const frames = {
  'content-length': (message: unknown) => Buffer.from(framed(message)),
  newline: (message: unknown) => Buffer.from(`${textOf(message)}\n`),
  'length-prefix': prefixed,
};
export const FRAMINGS = Object.keys(frames) as (keyof typeof frames)[];

/** Messages, or the texts of bodies, as a framing puts them on the wire. */
export const inFraming = (framing: keyof typeof frames, ...messages: unknown[]) =>
  Buffer.concat(messages.map(frames[framing]));

function bodiesOf(output: Buffer, framing: Scene['framing']) {
  if (framing === 'length-prefix') {
    const bodies = [];
    for (let at = 0; at < output.length; at += 4 + output.readUInt32BE(at)) {
      bodies.push(output.toString('utf8', at + 4, at + 4 + output.readUInt32BE(at)));
    }
    return bodies;
  }
  return String(output)
    .split(/Content-Length: \d+\r\n\r\n|\n/)
    .filter(Boolean);
}

/** Gives a peer these chunks and then the end of its input, and returns all that came of it. */
export async function exchange(chunks: readonly Uint8Array[], { calls = 0, prepare, ...options }: Scene = {}) {
  const [readable, writable] = [new PassThrough(), new PassThrough()];
  const peer = new Peer({ readable, writable }, { grace: 0, ...options });
  const warnings = warningsOf(peer);
  const notes: unknown[] = [];
  peer.handle('echo', (params) => params);
  peer.handle('wait', never);
  peer.on('notification', ({ method }) => notes.push(method));
  prepare?.(peer);
  const asked = Array.from({ length: calls }, () =>
    peer.call('ask').catch(({ name, code, message }) => ({ name, code, message })),
  );
  const output = buffer(writable);
  for (const chunk of chunks) readable.write(chunk);
  readable.end();

  const { reason, message } = await peer.closed;
  const texts = bodiesOf(await output, options.framing).slice(calls);
  return {
    texts,
    answers: texts.map((text) => JSON.parse(text)),
    results: await Promise.all(asked),
    notes,
    kinds: warnings.map(({ kind }) => kind),
    warnings: warnings.map(({ message }) => message),
    noise: warnings.filter(({ kind }) => kind === 'noise').map(({ cause }) => cause),
    reason,
    message,
  };
}

/** What comes of an input, having checked that the same does when it is cut at any byte, or at all of them. */
export async function atEveryCut(input: string | Uint8Array, scene: Scene = {}) {
  const bytes = Buffer.from(input);
  const whole = await exchange([bytes], scene);
  const cuts = Array.from(bytes, (_, at) => [bytes.subarray(0, at), bytes.subarray(at)]);
  const splits = [...cuts, Array.from(bytes, (byte) => Buffer.of(byte))];
  const outcomes = await Promise.all(splits.map((chunks) => exchange(chunks, scene)));
  for (const [at, outcome] of outcomes.entries()) {
    if (JSON.stringify(outcome) !== JSON.stringify(whole)) expect(outcome, `cut at byte ${at}`).toEqual(whole);
  }
  return whole;
}

/** Matches an error answer. */
export const refusal = (id: unknown, code: number, naming = '') => ({
  jsonrpc: '2.0',
  id,
  error: { code, message: expect.stringContaining(naming) },
});
