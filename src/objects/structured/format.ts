// A body is the byte FIRST_BYTE and then MessagePack, with msgpackr's records. A value that MessagePack has no type for
// is a tagged list: `undefined`, its kind, and the items that are noted below.

/** Starts neither MessagePack nor JSON, so no other codec takes a body for its own. */
export const FIRST_BYTE = 0xc1;

export const Kind = {
  /** The items of a list whose first is `undefined`. */
  List: 0,
  /** The JSON of a string with a lone surrogate, which UTF-8 cannot hold. */
  Text: 1,
  /** The keys and values, in turn, of an object that has such a string, or a very long one, as a key. */
  Object: 2,
  /** The hexadecimal digits, after any minus sign, of a bigint past 64 bits. */
  BigInt: 3,
  /** The time in ms. */
  Date: 4,
  /** The source and the flags. */
  RegExp: 5,
  /** The keys and values in turn. */
  Map: 6,
  /** The values. */
  Set: 7,
  /** The index of its class in `BINARY_CLASSES`, and its bytes as they are in memory. */
  Binary: 8,
  /** The name, the message, how many of its members are not enumerable, and the keys and values, those first. */
  Error: 9,
  /** Only in a parcel: the index of a value that is attached to it. */
  Attached: 10,
  /** Only in a parcel: the number of an object that was written before. Objects count from 0, as they start. */
  Repeat: 11,
} as const;

/** A `Uint8Array` is MessagePack's own binary. The order is part of the format. */
export const BINARY_CLASSES: readonly string[] = [
  'ArrayBuffer',
  'Buffer',
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float16Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
];

/** Printing or multiplying a bigint takes more than linear time, so a much larger one could stall its receiver. */
export const MOST_BIGINT_BITS = 65_536;
