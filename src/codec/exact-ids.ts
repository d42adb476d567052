import { isMembers, type Members } from '../util/values.js';
import { stringify } from './stringify.js';
import type { Outline } from './unreadable.js';

function idOf(message: unknown): unknown {
  return (message as Members | null)?.id;
}

function hasRoundedId(message: unknown): boolean {
  const id = idOf(message);
  return typeof id === 'number' && Math.abs(id) > Number.MAX_SAFE_INTEGER;
}

/** Whether parsing may have rounded the id of a message, or of an entry of a batch. */
export function hasRoundedIds(message: unknown): boolean {
  return Array.isArray(message) ? message.some(hasRoundedId) : hasRoundedId(message);
}

/** Replaces the ids that parsing rounded with those that were skimmed from the text. */
export function restoreExactIds(message: unknown, { envelopes }: Outline): void {
  (Array.isArray(message) ? message : [message]).filter(isMembers).forEach((entry, index) => {
    if (hasRoundedId(entry)) entry.id = envelopes[index]?.id ?? entry.id;
  });
}

/** Whether a message, or an entry of a batch, has an id that `JSON.stringify` refuses. */
export function hasBigintIds(message: unknown): boolean {
  return Array.isArray(message) ? message.some(hasBigintIds) : typeof idOf(message) === 'bigint';
}

/** `JSON.stringify` that writes a `bigint` id as its digits. */
export function stringifyWithExactIds(message: unknown): string {
  if (Array.isArray(message)) return `[${message.map(stringifyWithExactIds).join(',')}]`;
  if (!hasBigintIds(message)) return stringify(message);
  const { jsonrpc, id, ...rest } = message as Members;
  return `{"jsonrpc":${JSON.stringify(jsonrpc)},"id":${id},${stringify(rest).slice(1)}`;
}
