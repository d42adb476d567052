import type { Untyped } from '../util/values.js';

/** What `byRef` and `transfer` have marked. Each table is made on first use, so most programs never look anything up. */
interface Marks {
  /** All that is marked in either way. */
  values?: WeakSet<object>;
  /** The buffers and ports that move with what `transfer` has marked. */
  transferLists?: WeakMap<object, readonly object[]>;
}

function sharedMarks(): Marks {
  const key = Symbol.for('jsonrpc-duplex.marks');
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: {} });
  return (globalThis as Untyped)[key];
}

/** They are kept on the global object, so that every copy of the library knows them. */
export const marks: Marks = /* @__PURE__ */ sharedMarks();

export function markByRef(value: object): void {
  marks.values ??= new WeakSet();
  marks.values.add(value);
}

export function markForTransfer(value: object, list: readonly object[]): void {
  markByRef(value);
  marks.transferLists ??= new WeakMap();
  marks.transferLists.set(value, list);
}

export function transferListOf(value: object): readonly object[] | undefined {
  return marks.transferLists?.get(value);
}

export function isByRef(value: object): boolean {
  return marks.values?.has(value) === true && transferListOf(value) === undefined;
}

/** Whether the bytes of a buffer or a view are not copied when it goes over a port. */
export function isMovedOrShared(binary: Untyped): boolean {
  return transferListOf(binary) !== undefined || binary.buffer?.[Symbol.toStringTag] === 'SharedArrayBuffer';
}

/** What a marked value is and what it needs, for the error of a codec that cannot send it. */
export function describeMarked(value: object): [what: string, remedy: string] {
  return isByRef(value)
    ? ['a byRef() value', 'Add references() to the extensions of both peers.']
    : ['a transfer() value', 'Give both peers the codec structured().'];
}
