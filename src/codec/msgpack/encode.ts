import { Packr } from './msgpackr.js';
import { toPackable } from './packable.js';

/** msgpackr keeps its buffer for the next message, so one that has grown past this is replaced. */
const MOST_KEPT_BYTES = 8 * 2 ** 20;
const FRESH_BYTES = 8192;

function createPacker(useRecords: boolean): InstanceType<typeof Packr> {
  return new Packr({ useRecords, variableMapSize: true, encodeUndefinedAsNil: true, useToJSON: false });
}

// They carry nothing from one message to the next, so all connections share them.
const mapPacker = /* @__PURE__ */ createPacker(false);
const recordPacker = /* @__PURE__ */ createPacker(true);

/** The MessagePack of a message. */
export function encode(message: unknown, records: boolean): Uint8Array {
  const { value, fitsRecords } = toPackable(message);
  const packer = records && fitsRecords ? recordPacker : mapPacker;
  const body = packer.pack(value);
  if (body.buffer.byteLength > MOST_KEPT_BYTES) {
    packer.useBuffer(globalThis.Buffer?.allocUnsafeSlow(FRESH_BYTES) ?? new Uint8Array(FRESH_BYTES));
  }
  return body;
}
