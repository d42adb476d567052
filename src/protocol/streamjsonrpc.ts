import { encodeHex } from '../util/bytes.js';
import type { Untyped } from '../util/values.js';
import { NEXT } from './enumerator.js';
import type { Translator } from './messages.js';

/** The W3C's text for a trace's id, its parent's id and its flags, in the one version that StreamJsonRpc reads. */
const TRACEPARENT = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

function fromHex(hex: string): Uint8Array {
  return Uint8Array.from(hex.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

/** A malformed context is left out, as the W3C asks of whoever passes one on. */
function withPackedTrace({ traceparent, tracestate = '', ...request }: Untyped): unknown {
  const [, trace, parent = '', flags = ''] = TRACEPARENT.exec(traceparent) ?? [];
  if (trace === undefined) return request;
  const pairs = [...tracestate.matchAll(/([^\s,=]+)=([^,]*)/g)].flatMap(([, key, value]) => [key, value.trimEnd()]);
  const packed = [0, [fromHex(trace), fromHex(parent), Number.parseInt(flags, 16)]];
  return { ...request, traceparent: packed, tracestate: pairs.length > 0 ? pairs : undefined };
}

function withTraceAsText({ traceparent, tracestate = [], ...request }: Untyped): unknown {
  const [version, [trace, parent, flags]] = traceparent;
  const text = [[version], trace, parent, [flags]].map(encodeHex).join('-');
  const pairs = tracestate.flatMap((key: string, at: number) => (at % 2 === 0 ? `${key}=${tracestate[at + 1]}` : []));
  return { ...request, traceparent: text, ...(pairs.length > 0 && { tracestate: pairs.join(',') }) };
}

/**
 * Speaks to StreamJsonRpc's `MessagePackFormatter`, which departs from its JSON in three places. It hangs up on an
 * error with no `data` and on a trace context that is text, and reads a pull's result only as `[values, finished]`.
 */
export class MessagePackFormatterTranslator implements Translator {
  /** The ids of the other side's pulls that wait for their response. */
  readonly #pulls = new Set<unknown>();
  /** A response that turns out too large is followed at once by a smaller one for the same pull. */
  #lastPull: unknown;

  toWire(message: Untyped): unknown {
    const { id, method, result, error } = message;
    if (method !== undefined) return message.traceparent || message.tracestate ? withPackedTrace(message) : message;
    if (this.#pulls.delete(id)) this.#lastPull = id;
    if (error) return { ...message, error: { ...error, data: error.data ?? null } };
    const isPulled = id === this.#lastPull && Array.isArray(result?.values);
    return isPulled ? { ...message, result: [result.values, result.finished === true] } : message;
  }

  fromWire(value: Untyped): unknown {
    if (value?.method === NEXT) this.#pulls.add(value.id);
    return Array.isArray(value?.traceparent) ? withTraceAsText(value) : value;
  }
}
