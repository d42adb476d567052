import { isMembers, type Members } from '../../util/values.js';
import { stringify } from './stringify.js';
import type { Outline } from './unreadable.js';

/** Whether parsing may have rounded the id of a message, or of an entry of a batch. */
export function hasRoundedIds(message: unknown): boolean {
  if (Array.isArray(message)) return message.some((entry) => !Array.isArray(entry) && hasRoundedIds(entry));
  const id = (message as Members | null)?.id;
  return typeof id === 'number' && Math.abs(id) > Number.MAX_SAFE_INTEGER;
}

/** Replaces the ids that parsing rounded with those that were skimmed from the text. */
export function restoreExactIds(message: unknown, { envelopes }: Outline): void {
  (Array.isArray(message) ? message : [message]).filter(isMembers).forEach((entry, index) => {
    if (hasRoundedIds(entry)) entry.id = envelopes[index]?.id ?? entry.id;
  });
}

/** Whether a message, or an entry of a batch, has an id that `JSON.stringify` refuses. */
export function hasBigintIds(message: unknown): boolean {
  return Array.isArray(message) ? message.some(hasBigintIds) : typeof (message as Members | null)?.id === 'bigint';
}

/** `JSON.stringify` that writes a `bigint` id as its digits. */
export function stringifyWithExactIds(message: unknown): string {
  if (Array.isArray(message)) return `[${message.map(stringifyWithExactIds).join(',')}]`;
  if (!hasBigintIds(message)) return stringify(message);
  const { jsonrpc, id, ...rest } = message as Members;
  const members = [stringify({ jsonrpc }).slice(1, -1), `"id":${id}`, stringify(rest).slice(1, -1)];
  return `{${members.filter(Boolean).join(',')}}`;
}
