// For browsers, package.json chooses the build that never compiles code, which a page's policy would report.
import { Unpackr } from '#msgpackr';
import { defaultLimits } from '../protocol/limits.js';
import type { Codec } from '../wire/codec.js';
import { decode, type Format } from './decode.js';
import { encode } from './encode.js';

// @ts-expect-error Its types leave out 'auto', which its manual describes: numbers where they are exact.
const unpacker = /* @__PURE__ */ new Unpackr({ useRecords: false, int64AsType: 'auto', copyBuffers: true });

/** Options of `msgpack`. */
export interface MsgpackOptions {
  /**
   * Writes the keys of like objects once a message. Faster and smaller, but only for two ends of this library.
   * Reading gains less where msgpackr's native addon is missing, or where compiling code is forbidden.
   */
  records?: boolean | undefined;
}

/** The MessagePack codec. Values mean what they mean in JSON, and besides `Uint8Array` and `bigint` are kept. */
export function msgpack({ records = false }: MsgpackOptions = {}): Codec {
  const format: Format = {
    name: 'MessagePack',
    extensions: records ? 'timestamps and records' : 'timestamps',
    unpacker,
    leastJsonBytes: defaultLimits.messageBytes,
  };
  return {
    name: 'MessagePack',
    contentType: 'application/msgpack',
    binary: true,
    checksLimits: true,
    // MessagePack never uses this byte, which is why structured() starts with it.
    canStartWith: (byte) => byte !== 0xc1,
    encode: (message) => encode(message, records),
    decode: (body, limits) => decode(body, 0, limits, format),
  };
}
