import type { RpcError } from '../../protocol/errors.js';
import { isMembers, type Members } from '../../util/values.js';
import { define, HIDDEN_MEMBERS, rebuildError } from '../rebuild.js';
import { MARKER, withoutStandIns } from '../stand-ins.js';
import { MOST_ERRORS } from './describe.js';

/** The prototype of each listed class, by its key. */
type Prototypes = ReadonlyMap<unknown, object>;

/** What a call rejects with: an instance of a listed class, or else the `RpcError`, with what was thrown as its cause. */
export function rejectionFor(answer: RpcError, prototypes: Prototypes): Error {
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
