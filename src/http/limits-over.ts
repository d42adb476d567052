import { type Limits, resolveLimits } from '../protocol/limits.js';

/** The given limits, checked, with those of `base` for the rest. */
export function limitsOver(base: Limits, given: Partial<Limits> | undefined): Limits {
  if (given === undefined) return base;
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  return resolveLimits({ ...base, ...Object.fromEntries(entries) });
}
