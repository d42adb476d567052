import type { Codec } from '../codec.js';
import { decode } from './decode.js';
import { encode } from './encode.js';

/** Options of `msgpack`. */
export interface MsgpackOptions {
  /** Writes the keys of like objects once a message. Faster and smaller, but only for two ends of this library. */
  records?: boolean | undefined;
}

/** The MessagePack codec. Values mean what they mean in JSON, and besides `Uint8Array` and `bigint` are kept. */
export function msgpack({ records = false }: MsgpackOptions = {}): Codec {
  return {
    name: 'MessagePack',
    contentType: 'application/msgpack',
    binary: true,
    checksLimits: true,
    encode: (message) => encode(message, records),
    decode: (body, limits) => decode(body, limits, records),
  };
}
