import { choose } from '../util/options.js';
import { checkCallId, type Id } from './messages.js';

/** How the ids of outgoing calls are made: by a named scheme, or by a function that returns the next one. */
export type IdScheme = 'decimal' | 'hexadecimal' | 'random' | 'uuid' | (() => string | number);

function randomHex(bytes: number): string {
  const random = crypto.getRandomValues(new Uint8Array(bytes));
  return Array.from(random, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** A short id that no other is likely to equal. */
export function randomId(): string {
  return randomHex(8);
}

// Browsers offer crypto.randomUUID to secure pages only.
function uuid(): string {
  const hex = randomHex(16);
  const variant = (8 + (Number.parseInt(hex.charAt(16), 16) % 4)).toString(16);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-${variant}${hex.slice(17, 20)}-${hex.slice(20)}`;
}

/** Returns the function that makes one client's ids. It throws a `TypeError` if the user's gives what is no id. */
export function createIds(scheme: IdScheme = 'decimal'): () => NonNullable<Id> {
  if (typeof scheme === 'function') return () => checkCallId(scheme());
  let count = 0;
  const schemes = { decimal: () => ++count, hexadecimal: () => (++count).toString(16), random: randomId, uuid };
  return choose<() => string | number>('ids', scheme, schemes, 'a function');
}
