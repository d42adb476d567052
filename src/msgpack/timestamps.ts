export const TIMESTAMP_EXTENSION = 0xff;
/** Seconds alone; 30 bits of nanoseconds and 34 of seconds; 32 bits of nanoseconds and 64 of signed seconds. */
export const TIMESTAMP_SIZES = [4, 8, 12];

const NS_PER_MS = 1_000_000;
/** msgpackr adds the fraction to the time as floats, and from about here on the sum can round to the next ms. */
const ROUNDED_UP_FROM_NS = 990_000;

/** Whether msgpackr might not round this timestamp down to a whole ms. Before 1970 it always rounds up. */
export function isMisreadTimestamp(bytes: Uint8Array, at: number, size: number): boolean {
  if (size !== 8) return size === 12;
  let word = 0;
  for (let index = at; index < at + 4; index++) word = (word << 8) | (bytes[index] as number);
  return (word >>> 2) % NS_PER_MS >= ROUNDED_UP_FROM_NS;
}

/** Reads a whole timestamp value of 8 or 12 bytes of data, rounded down. One that no `Date` can hold is invalid. */
export function readTimestamp(value: Uint8Array): Date {
  const view = new DataView(value.buffer, value.byteOffset, value.length);
  // The head takes 2 to 6 bytes, so only the longer form reaches 15.
  const isLong = value.length >= 15;
  const last = value.length - 8;
  const nanoseconds = isLong ? view.getUint32(last - 4) : view.getUint32(last) >>> 2;
  const seconds = isLong ? view.getBigInt64(last) : BigInt.asUintN(34, view.getBigUint64(last));
  return new Date(Number(seconds) * 1000 + Math.floor(nanoseconds / NS_PER_MS));
}
