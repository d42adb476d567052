import type { Untyped } from '../../util/values.js';

/**
 * Collects what a port can carry beside a message's body, while that is written: memory to move or to share, ports,
 * and values so large that the port copies them sooner than we encode them.
 */
export class Parcel {
  /** The body refers to these by their index. */
  readonly attached: unknown[] = [];
  /** The buffers and ports that `transfer` has listed. */
  readonly moved = new Set<object>();
  /** The size of the attached values that the port will copy. */
  copiedBytes = 0;
  /** Each object gets a number when it is first written. If it is met again, only that number is written. */
  readonly numbers = new Map<object, number>();
  hasRepeats = false;

  /** Whether the body alone says it all, and so can go as it would over a byte stream. */
  get isEmpty(): boolean {
    return !this.hasRepeats && this.attached.length === 0 && this.moved.size === 0;
  }

  /** Returns the index of the value. */
  attach(value: unknown, copiedBytes: number): number {
    this.copiedBytes += copiedBytes;
    return this.attached.push(value) - 1;
  }

  /** Notes the list with which `transfer` has marked a value. */
  move(value: object, list: readonly object[]): void {
    if (!isPooled(value)) for (const item of list) this.moved.add(item);
  }
}

/** Node cuts small Buffers from a pool that others use too. It refuses to move that, so such a Buffer is copied. */
function isPooled(value: Untyped): boolean {
  if (!globalThis.Buffer?.isBuffer(value)) return false;
  return value.buffer.byteLength === Buffer.poolSize && value.length < Buffer.poolSize / 2;
}
