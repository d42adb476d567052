// A throw goes in `error.data` as a stand-in with its `name`, `message`, `members`, `cause`, and if listed its `class`.
import type { Extension, ExtensionHost } from '../peer/extension.js';
import type { Hooks } from '../peer/hooks.js';
import type { RpcError } from '../protocol/errors.js';
import type { ErrorObject } from '../protocol/messages.js';
import { isDeliberate } from '../protocol/responses.js';
import { warnOfMisspelt } from '../util/options.js';
import { excerpt, isMembers, type Members, messageOf } from '../util/values.js';
import { checkOutgoingSize } from '../wire/bodies.js';
import { define, HIDDEN_MEMBERS, isError, rebuildError } from './classes.js';
import { DATA, MARKER, withoutStandIns, withStandIns } from './stand-ins.js';

/** Options of `richErrors`. */
export interface RichErrorsOptions {
  /** The classes whose instances arrive as such, with their own members. Both ends must list each under the same key. */
  classes?: Readonly<Record<string, abstract new (...args: never) => Error>> | undefined;
  /** Sends stacks too. They name files, so leave this off toward strangers. */
  stack?: boolean | undefined;
}

/** The prototype of each listed class, by its key. */
type Prototypes = ReadonlyMap<unknown, object>;

/** How many errors one throw may send, its causes and the errors among its members included. */
const MOST_ERRORS = 100;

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
  const prototypes = new Map(Object.entries(classes).map(([key, each]) => [key, each.prototype]));
  const keys = new Map([...prototypes].map(([key, prototype]) => [prototype, key]));
  /** The key of the nearest listed class that an error is an instance of. */
  const keyOf = (error: object | null): string | undefined =>
    error ? (keys.get(error) ?? keyOf(Object.getPrototypeOf(error))) : undefined;
  return {
    name: 'richErrors',
    attach: (host): Hooks => ({
      outgoingError: (error, thrown) => addThrow(error, thrown, host, keyOf, stack === true),
      incomingError: (error) => rejectionFor(error as RpcError, prototypes),
    }),
  };
}

/** Describes a throw in an error response. It never throws, since the call must be answered whatever was thrown. */
function addThrow(
  response: ErrorObject,
  thrown: unknown,
  host: ExtensionHost,
  keyOf: (error: object) => string | undefined,
  sendsStacks: boolean,
): void {
  const { wire, settings, events } = host;
  const warn = (what: string, cause: unknown): void =>
    events.warn({ kind: 'handler', message: `${what}: ${messageOf(cause)}`, cause }, true);
  const ancestors = new Set<unknown>();
  let count = 0;

  /** Gives `undefined` for an error that is masked, that is its own cause, or that is one too many. */
  function describe(error: Error & Members, key: string | undefined): Members | undefined {
    if ((key === undefined && settings.maskErrors) || ancestors.has(error) || ++count > MOST_ERRORS) return undefined;
    ancestors.add(error);
    const contents = key === undefined ? codeAndCausesOf(error) : { class: key, ...allMembersOf(error) };
    ancestors.delete(error);
    const stack = sendsStacks && typeof error.stack === 'string' && { stack: error.stack };
    return { [MARKER]: 'error', name: String(error.name), message: messageOf(error), ...stack, ...contents };
  }

  /** Any other member of an unlisted error may hold a secret, such as the headers of a failed request. */
  function codeAndCausesOf({ code, cause, errors }: Members): Members {
    const hasCode = typeof code === 'string' || typeof code === 'number';
    const described = isError(cause) && describe(cause, undefined);
    // An AggregateError, such as that of a failed connection, may say nothing but its `errors`.
    const list = Array.isArray(errors) ? errors.filter(isError).flatMap((each) => describe(each, undefined) ?? []) : [];
    return {
      ...(hasCode && { members: { code } }),
      ...(described && { cause: described }),
      ...(list.length > 0 && { errors: list }),
    };
  }

  function allMembersOf(error: Members): Members {
    const visible = Object.keys(error).filter((key) => key !== 'stack' && key !== 'cause');
    const hidden = HIDDEN_MEMBERS.filter((key) => Object.hasOwn(error, key) && !visible.includes(key));
    const pack = (keys: string[]): Members => Object.fromEntries(keys.flatMap((key) => entryOf(error, key)));
    return { members: pack(visible), ...pack(hidden) };
  }

  /** One member as it is sent, or nothing if it cannot be sent. */
  function entryOf(error: Members, key: string): [string, unknown][] {
    try {
      if (typeof error[key] === 'function') return [];
      const sending = { carrier: 'richErrors()', member: 'error', keepsValues: wire.codec.keepsValues };
      const replace = (each: object): unknown => (isError(each) ? describe(each, keyOf(each)) : DATA);
      const member = withStandIns({ [key]: error[key] }, sending, replace);
      checkOutgoingSize(wire.sizeOf({ error: member }), settings.limits);
      return Object.entries(member as Members);
    } catch (cause) {
      warn(`An error was sent without its member ${excerpt(key)}`, cause);
      return [];
    }
  }

  try {
    if (!isError(thrown) || (isDeliberate(thrown) && keyOf(thrown) === undefined)) return;
    const data = describe(thrown, keyOf(thrown));
    if (data) Object.assign(response, { message: data.message, data });
  } catch (cause) {
    warn("Only an error's message was sent", cause);
  }
}

/** What a call rejects with: an instance of a listed class, or else the `RpcError`, with what was thrown as its cause. */
function rejectionFor(answer: RpcError, prototypes: Prototypes): Error {
  const { data } = answer;
  if (!isMembers(data) || data[MARKER] !== 'error') return answer;
  let count = 0;
  const unpack = (value: unknown): unknown =>
    withoutStandIns(value, (standIn) => (++count > MOST_ERRORS ? undefined : rebuild(standIn, prototypes, unpack)));
  const thrown = unpack(data) as Error;
  if (!prototypes.has(data.class)) {
    define(answer, 'cause', thrown, false);
    return answer;
  }
  // The frames of the code that awaits the call go below those of the throw.
  thrown.stack += answer.stack?.match(/\n +at async .*/g)?.join('') ?? '';
  return thrown;
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}

/** No constructor of the user's runs, since the other side has chosen the values. */
function rebuild(standIn: Members, prototypes: Prototypes, unpack: (value: unknown) => unknown): Error {
  const name = textOf(standIn.name) || 'Error';
  const error = rebuildError(name, textOf(standIn.message));
  const prototype = prototypes.get(standIn.class);
  if (prototype) define(Object.setPrototypeOf(error, prototype), 'name', name, false);
  const members = unpack(standIn.members);
  for (const [key, value] of isMembers(members) ? Object.entries(members) : []) {
    if (key !== 'stack' && !isMethod(error, key)) define(error, key, value, true);
  }
  for (const key of HIDDEN_MEMBERS) if (key in standIn) define(error, key, unpack(standIn[key]), false);
  if (textOf(standIn.stack)) define(error, 'stack', standIn.stack, false);
  return error;
}

/** A member from the other side must not hide a method. Descriptors are read, so that no getter runs. */
function isMethod(owner: object | null, key: string): boolean {
  if (owner === null) return false;
  const descriptor = Object.getOwnPropertyDescriptor(owner, key);
  return descriptor ? typeof descriptor.value === 'function' : isMethod(Object.getPrototypeOf(owner), key);
}
