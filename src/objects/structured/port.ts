import { owned } from '../../util/bytes.js';
import { isMembers, type Members, type Untyped } from '../../util/values.js';
import { PROBE } from '../../wire/channels/port.js';
import type { ClonePort, Clones, PreparedClone } from '../../wire/codec.js';
import { Cloner, type Repair, repair } from './clone.js';
import { encode, encodeIfTree } from './encode.js';

/**
 * A posted clone, or with no `message` a greeting that says that this end reads clones. It looks like the answer to a
 * probe, which an end that reads only bytes ignores. Version 0.1 is such an end, and so is one with another codec.
 */
interface Envelope {
  readonly id: typeof PROBE;
  readonly size: number;
  readonly message?: unknown;
  readonly repairs?: Repair[] | undefined;
  /** The sender had not yet heard what this end reads, so the same message follows as bytes. */
  readonly isRepeated?: boolean;
}

/** The usual messages go without their keys, which take longer to clone than a small call's values. */
type Short =
  [size: number, id: unknown, result: unknown] | [size: number, id: unknown, method: unknown, params: unknown];

/** A port clones many small objects at less than half the speed of our own encoding, so those go as bytes if they can. */
const MOST_CLONED_OBJECTS = 16;
/** Moved memory past this size is not repeated as bytes, since that copy is what `transfer` is meant to save. */
const MOST_REPEATED_BYTES = 2 ** 20;

/**
 * `structured()` over one port. Until it has heard the other end, it posts each message both as a clone and as bytes.
 * Waiting for a greeting instead would deadlock a thread that blocks on shared memory right after its first call.
 */
export class PortClones implements Clones {
  readonly #port: ClonePort;
  #otherEndReads: 'clones' | 'bytes' | undefined;
  #hasGreeted = false;
  #skipsNext = false;

  constructor(port: ClonePort) {
    this.#port = port;
  }

  prepare(given: unknown): PreparedClone | undefined {
    if (this.#otherEndReads === 'bytes') {
      // The other end may take up this codec later.
      if (!this.#hasGreeted) this.#greet();
      return undefined;
    }
    const cloner = new Cloner(MOST_CLONED_OBJECTS);
    const message = cloner.copy(given, '');
    if (!cloner.isCutShort) return this.#prepareClone(given, message, cloner);
    const bytes = encodeIfTree(given);
    if (bytes) return this.#prepareBytes(bytes);
    const whole = new Cloner();
    return this.#prepareClone(given, whole.copy(given, ''), whole);
  }

  #prepareBytes(bytes: Uint8Array): PreparedClone {
    const post = (): void => {
      // Without a greeting, the other end would conclude that we read only bytes.
      if (!this.#hasGreeted) this.#greet();
      this.#port.post(owned(bytes), bytes.length);
    };
    return { size: bytes.length, post };
  }

  #prepareClone(given: unknown, message: unknown, cloner: Cloner): PreparedClone {
    const { size, repairs } = cloner;
    const moved = cloner.moved ? [...cloner.moved] : undefined;
    const post = (): void => {
      const bytes = this.#otherEndReads ? undefined : repeatOf(given, moved);
      const posted = (!bytes && !repairs && shortFormOf(message as Members, size)) || {
        id: PROBE,
        size,
        message,
        repairs,
        isRepeated: Boolean(bytes),
      };
      this.#port.post(posted, size, moved);
      if (bytes) this.#port.post(bytes, 0);
    };
    return { size, post };
  }

  receive(posted: Untyped): boolean {
    if (this.#skipsNext) {
      this.#skipsNext = false;
    } else if (this.#otherEndReads === 'clones' && Array.isArray(posted) && typeof posted[0] === 'number') {
      this.#port.deliver(messageOf(posted as Short), posted[0]);
    } else if (posted?.id === PROBE && typeof posted.size === 'number') {
      this.#open(posted);
    } else {
      this.#otherEndReads ??= 'bytes';
      return false;
    }
    return true;
  }

  #open({ size, message, repairs, isRepeated }: Envelope): void {
    const isNews = this.#otherEndReads !== 'clones';
    this.#otherEndReads = 'clones';
    this.#skipsNext = isRepeated === true;
    if (isNews) this.#greet();
    if (message === undefined) return;
    try {
      repairs?.forEach(repair);
    } catch {
      this.#port.deliver(undefined, size);
      return;
    }
    this.#port.deliver(message, size);
  }

  #greet(): void {
    this.#hasGreeted = true;
    this.#port.post({ id: PROBE, size: 0 } satisfies Envelope, 0);
  }
}

function shortFormOf(message: Members, size: number): Short | undefined {
  const { id, method, params, result } = message;
  const keyCount = Object.keys(message).length;
  if (result !== undefined && keyCount === 3) return [size, id, result];
  return params !== undefined && keyCount === (id === undefined ? 3 : 4) ? [size, id, method, params] : undefined;
}

function messageOf(short: Short): Members {
  const [, id, third, params] = short;
  if (short.length === 3) return { jsonrpc: '2.0', id, result: third };
  return id === undefined ? { jsonrpc: '2.0', method: third, params } : { jsonrpc: '2.0', id, method: third, params };
}

/** A message as bytes. If only a clone can carry it, these are a message that makes the call fail and says why. */
function repeatOf(message: unknown, moved: readonly Untyped[] = []): Uint8Array {
  const movedBytes = moved.reduce((sum, item) => sum + (item.byteLength ?? 0), 0);
  try {
    // The encoder's buffer is shared, and posting a view of it would copy all of it.
    if (movedBytes <= MOST_REPEATED_BYTES) return new Uint8Array(encode(message));
  } catch {
    // It has a cycle, a port or shared memory.
  }
  return new Uint8Array(encode(Array.isArray(message) ? message.map(refusalOf) : refusalOf(message)));
}

function refusalOf(message: unknown): Members {
  const { id = null, method } = isMembers(message) ? message : ({} as Members);
  const why = 'needs structured() of jsonrpc-duplex 0.2 on both ends';
  if (method === undefined) return { jsonrpc: '2.0', id, error: { code: -32603, message: `The result ${why}.` } };
  // A notification gets the id null, so that it is answered too, which is a warning here.
  return { jsonrpc: '2.0', id, method: `${method} (${why})` };
}
