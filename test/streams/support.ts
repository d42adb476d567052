import type { Peer } from 'jsonrpc-duplex';
import { latch } from '../support/peers.js';

/** Serves `count`, which yields 0, 1, 2 … for ever, and tells how far it got and how it ended. */
export function serveCount(server: Peer) {
  const ended = latch<AbortSignal>();
  const state = { produced: 0, ended: ended.opened };
  server.handle('count', async function* (_, { signal }) {
    try {
      for (;;) yield state.produced++;
    } finally {
      ended.open(signal);
    }
  });
  return state;
}

/** Reads to the end, and resolves with the values and with the error if there was one. */
export async function drain(stream: AsyncIterable<unknown>): Promise<{ values: any[]; error?: any }> {
  const values = [];
  try {
    for await (const value of stream) values.push(value);
    return { values };
  } catch (error) {
    return { values, error };
  }
}

/** 0, 1, 2 … up to `length`. */
export const upTo = (length: number) => Array.from({ length }, (_, n) => n);
