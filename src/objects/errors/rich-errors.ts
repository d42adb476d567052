import type { Extension } from '../../peer/extension.js';
import type { Hooks } from '../../peer/hooks.js';
import type { RpcError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/misspelt.js';
import { isMembers } from '../../util/values.js';
import { Describer } from './describe.js';
import { rejectionFor } from './rejection.js';

type ErrorClass = abstract new (...args: never) => Error;

/** Options of `richErrors`. */
export interface RichErrorsOptions {
  /** The classes whose instances arrive as such, with their own members. Both ends must list each under the same key. */
  classes?: Readonly<Record<string, ErrorClass>> | undefined;
  /** Sends stacks too. They name files, so leave this off toward strangers. */
  stack?: boolean | undefined;
}

/** Lets a throw reach the caller with its class, its members and its cause. Both ends need it. */
export function richErrors(options: RichErrorsOptions = {}): Extension {
  warnOfMisspelt('richErrors()', options, ['classes', 'stack']);
  const { classes = {}, stack } = options;
  if (!isMembers(classes) || !Object.values(classes).every((each) => typeof each === 'function' && each.prototype)) {
    throw new TypeError('The classes option must be an object of error classes, such as { PluginError }.');
  }
  const prototypes = new Map<unknown, object>(Object.entries(classes).map(([key, each]) => [key, each.prototype]));
  const keys = new Map<unknown, unknown>([...prototypes].map(([key, prototype]) => [prototype, key]));
  return {
    name: 'richErrors',
    attach: (host): Hooks => ({
      outgoingError: (error, thrown) => new Describer(host, keys, stack === true).addTo(error, thrown),
      incomingError: (error) => rejectionFor(error as RpcError, prototypes),
    }),
  };
}
