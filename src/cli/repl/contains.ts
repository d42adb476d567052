import { isMembers } from '../../util/values.js';

/**
 * Whether a value has all that a pattern has: each member of an object, and each item of a list, in any place. An
 * empty list stands only for itself, so that `{"diagnostics": []}` waits until there are none.
 */
export function contains(value: unknown, pattern: unknown): boolean {
  if (Array.isArray(pattern)) {
    if (!Array.isArray(value)) return false;
    if (pattern.length === 0) return value.length === 0;
    return pattern.every((wanted) => value.some((item) => contains(item, wanted)));
  }
  if (!isMembers(pattern)) return value === pattern;
  return (
    isMembers(value) &&
    Object.entries(pattern).every(([key, wanted]) => Object.hasOwn(value, key) && contains(value[key], wanted))
  );
}
