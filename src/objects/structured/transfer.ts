import { markForTransfer } from '../../protocol/marks.js';
import { isShared } from '../classes.js';

/**
 * Marks the buffers and ports in `list` to be moved with `value` instead of copied, and returns `value` as it is.
 * It needs `structured()`. Over a port they are gone from this thread once they are sent. Elsewhere buffers are copied.
 */
export function transfer<Value>(value: Value, list: readonly object[]): Value {
  if (Object(value) !== value) throw new TypeError(`transfer takes an object, not ${String(value)}.`);
  checkList(list);
  if (ArrayBuffer.isView(value)) {
    markForTransfer(value, [...list]);
    return value;
  }
  const listed = new Set(list);
  const unseen = new Set(list);
  // The marks go on the views and ports themselves, so that they survive a copy of the objects around them.
  // A schema, a queue or references() may make such a copy before the message is sent.
  for (const each of objectsIn(value as object)) {
    const movable = ArrayBuffer.isView(each) ? each.buffer : each;
    if (!listed.has(movable)) continue;
    markForTransfer(each, [movable]);
    unseen.delete(movable);
  }
  // What was not found, such as a port in a private field, moves with the value as a whole.
  if (listed.size === 0 || unseen.size > 0) markForTransfer(value as object, [...listed]);
  return value;
}

function checkList(list: readonly object[]): void {
  if (!Array.isArray(list) || list.some((item) => Object(item) !== item || ArrayBuffer.isView(item))) {
    throw new TypeError('transfer takes a list of buffers and ports, as in transfer(bytes, [bytes.buffer]).');
  }
  if (list.some(isShared)) throw new TypeError('Shared memory cannot be moved. Send it without transfer().');
}

/** All the objects that a value consists of. A loop over a `Set` also visits what is added to it meanwhile. */
function objectsIn(root: object): Set<object> {
  const found = new Set([root]);
  for (const each of found) {
    if (ArrayBuffer.isView(each)) continue;
    const contents = each instanceof Map ? [...each].flat() : each instanceof Set ? each : Object.values(each);
    for (const member of contents) if (typeof member === 'object' && member !== null) found.add(member);
  }
  return found;
}
