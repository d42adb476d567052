// This build has no addon and compiles no code, so the entry stays quick to load for those who use another codec.
import { Unpackr } from 'msgpackr/unpack-no-eval';
import { decode, type Format } from '../../msgpack/decode.js';
import type { Limits } from '../../protocol/limits.js';
import type { Codec } from '../../wire/codec.js';
import { broken } from '../../wire/json/unreadable.js';
import { encode } from './encode.js';
import { FIRST_BYTE } from './format.js';
import { PortCodec } from './port.js';
import { Reviver } from './revive.js';

/**
 * A binary codec that also carries `undefined`, `NaN`, the infinities, `-0`, `bigint`, `Date`, `RegExp`, `Map`, `Set`,
 * `ArrayBuffer`, typed arrays, `Buffer` and errors. Over a port it carries cycles and shared memory too.
 * It refuses any other value, and names its path. Both ends need it.
 * A browser gets a `Buffer` as a `Uint8Array`. A `RegExp` that is costly to compile is refused.
 */
export function structured(): Codec {
  const format: Format = {
    name: 'structured data',
    extensions: 'undefined and records',
    unpacker: new Unpackr({ useRecords: false, int64AsType: 'bigint', copyBuffers: true }),
    leastJsonBytes: 0,
  };
  function read(body: Uint8Array, limits: Limits, attached?: unknown[]): unknown {
    if (body[0] !== FIRST_BYTE) throw broken(format.name, 'another codec wrote it; both ends need structured()');
    return decode(body, 1, limits, format, (message) => new Reviver(limits, attached).revive(message));
  }
  return {
    name: format.name,
    contentType: 'application/vnd.jsonrpc-duplex.structured',
    binary: true,
    checksLimits: true,
    keepsValues: true,
    canStartWith: (byte) => byte === FIRST_BYTE,
    encode: (message) => encode(message),
    decode: (body, limits) => read(body, limits),
    overPort: (port) => new PortCodec(port, read),
  };
}
