// What `byRef` and `transfer` have marked. The tables are kept on the global object, so that every copy of the library
// knows them, and are made on first use, so that a program with no marks never looks anything up.
import type { Untyped } from '../util/values.js';

/** A `WeakSet` of all that is marked in either way. */
const MARKED = /* @__PURE__ */ Symbol.for('jsonrpc-duplex.byRef');
/** A `WeakMap` from what `transfer` has marked to the buffers and ports that move with it. */
const TRANSFER_LISTS = /* @__PURE__ */ Symbol.for('jsonrpc-duplex.transfer');

function tableOf(key: symbol, Table: new () => object): Untyped {
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: new Table() });
  return (globalThis as Untyped)[key];
}

export function markByRef(value: object): void {
  tableOf(MARKED, WeakSet).add(value);
}

export function markForTransfer(value: object, list: readonly object[]): void {
  tableOf(MARKED, WeakSet).add(value);
  tableOf(TRANSFER_LISTS, WeakMap).set(value, list);
}

/** All that is marked in either way, if anything ever was. */
export function markedValues(): WeakSet<object> | undefined {
  return (globalThis as Untyped)[MARKED];
}

export function transferListOf(value: object): readonly object[] | undefined {
  return (globalThis as Untyped)[TRANSFER_LISTS]?.get(value);
}

export function isByRef(value: object): boolean {
  return markedValues()?.has(value) === true && transferListOf(value) === undefined;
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
