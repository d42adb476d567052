import { checkAmount, choose } from '../util/options.js';
import { ConnectionClosedError } from './errors.js';

/** What a connection accepts at most. */
export interface Limits {
  /** The size of one message, in either direction. Default 64 MiB. */
  readonly messageBytes: number;
  /** The size of one frame's headers. Default 8 KiB. */
  readonly headerBytes: number;
  /** How deeply an incoming message nests, itself included. Default 1000. */
  readonly depth: number;
  /** The entries of an incoming batch. Default 1000. */
  readonly batchSize: number;
  /** The values in an incoming message, itself and every list, object and scalar within. Default: none, or 1,000,000 on a network server. */
  readonly values?: number;
  /** Incoming calls and open streams in flight. As many running notifications slow their sender. Default 10000. */
  readonly concurrentCalls: number;
  /** Unsent output, and the params of requests whose handlers still run. Default 256 MiB. */
  readonly bufferedBytes: number;
}

/** The limits that hold where the options set none. */
export const defaultLimits: Limits = {
  messageBytes: 64 * 2 ** 20,
  headerBytes: 8 * 2 ** 10,
  depth: 1000,
  batchSize: 1000,
  concurrentCalls: 10_000,
  bufferedBytes: 256 * 2 ** 20,
  values: Infinity,
};

/** Fills in the rest from `base`, and refuses what is no limit. */
export function resolveLimits(given: Partial<Limits> | undefined, base: Limits = defaultLimits): Limits {
  if (given === undefined) return base;
  const limits: Record<string, number> & Limits = { ...base };
  for (const [name, value] of Object.entries(given)) {
    choose('limit', name, limits, 'leave it out');
    if (value !== undefined) limits[name] = checkAmount(`limits.${name}`, value);
  }
  return limits;
}

/** The default limits of a network server. Within `messageBytes`, one message of `{},{},…` would take gigabytes. */
export function withBoundedValues(limits: Limits): Limits {
  return (limits.values ?? Infinity) === Infinity ? { ...limits, values: 1_000_000 } : limits;
}

/** Says what passed which limit, and the remedy. */
export function pastLimit(what: string, name: keyof Limits, limits: Limits): string {
  return `${what}, but limits.${name} is ${limits[name]}. If that is expected, raise the limit.`;
}

/** The error that ends a connection whose input is past a limit. */
export function overLimit(what: string, name: keyof Limits, limits: Limits): ConnectionClosedError {
  return new ConnectionClosedError('limit', pastLimit(what, name, limits));
}
