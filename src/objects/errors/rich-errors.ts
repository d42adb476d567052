import type { Extension } from '../../peer/extension.js';
import type { Hooks } from '../../peer/hooks.js';
import type { RpcError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/options.js';
import { isMembers, type Members } from '../../util/values.js';
import { define, HIDDEN_MEMBERS, rebuildError } from '../classes.js';
import { MARKER, withoutStandIns } from '../stand-ins.js';
import { Describer, MOST_ERRORS } from './describe.js';

type ErrorClass = abstract new (...args: never) => Error;

/** Options of `richErrors`. */
export interface RichErrorsOptions {
  /** The classes whose instances arrive as such, with their own members. Both ends must list each under the same key. */
  classes?: Readonly<Record<string, ErrorClass>> | undefined;
  /** Sends stacks too. They name files, so leave this off toward strangers. */
  stack?: boolean | undefined;
}

/**
 * Lets a throw reach the caller with its class, its members and its cause. Both ends need it. A member that cannot be
 * sent is left out, with a warning. An `RpcError` is sent as it would be without this.
 */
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

/** The prototype of each listed class, by its key. */
type Prototypes = ReadonlyMap<unknown, object>;

/** What a call rejects with: an instance of a listed class, or else the `RpcError`, with what was thrown as its cause. */
function rejectionFor(answer: RpcError, prototypes: Prototypes): Error {
  const { data } = answer;
  if (!isMembers(data) || data[MARKER] !== 'error') return answer;
  const thrown = rebuildAll(data, prototypes);
  if (!prototypes.has(data.class)) {
    define(answer, 'cause', thrown, false);
    return answer;
  }
  // The frames of the code that awaits the call go below those of the throw.
  thrown.stack += answer.stack?.match(/\n +at async .*/g)?.join('') ?? '';
  return thrown;
}

function rebuildAll(root: Members, prototypes: Prototypes): Error {
  let count = 0;
  const unpack = (value: unknown): unknown =>
    withoutStandIns(value, (description) =>
      ++count > MOST_ERRORS ? undefined : rebuild(description, prototypes, unpack),
    );
  return unpack(root) as Error;
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}

/** No constructor of the user's runs, since the other side has chosen the values. */
function rebuild(description: Members, prototypes: Prototypes, unpack: (value: unknown) => unknown): Error {
  const name = textOf(description.name) || 'Error';
  const error = rebuildError(name, textOf(description.message));
  const prototype = prototypes.get(description.class);
  if (prototype) define(Object.setPrototypeOf(error, prototype), 'name', name, false);
  const members = unpack(description.members);
  for (const [key, value] of isMembers(members) ? Object.entries(members) : []) {
    if (key !== 'stack' && !isMethod(error, key)) define(error, key, value, true);
  }
  for (const key of HIDDEN_MEMBERS) if (key in description) define(error, key, unpack(description[key]), false);
  if (textOf(description.stack)) define(error, 'stack', description.stack, false);
  return error;
}

/** A member from the other side must not hide a method. Descriptors are read, so that no getter runs. */
function isMethod(owner: object | null, key: string): boolean {
  if (owner === null) return false;
  const descriptor = Object.getOwnPropertyDescriptor(owner, key);
  return descriptor ? typeof descriptor.value === 'function' : isMethod(Object.getPrototypeOf(owner), key);
}
