import type { Limits } from '../../protocol/limits.js';
import { owned } from '../../util/bytes.js';
import { attempt } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import { checkDecoded } from '../../wire/bodies.js';
import { PROBE } from '../../wire/channels/port.js';
import type { ClonePort, Clones, PreparedClone } from '../../wire/codec.js';
import { plainJsonSize } from '../../wire/values.js';
import { encode } from './encode.js';
import { Parcel } from './parcel.js';
import { messageOf, type ShortForm, shortFormOf } from './short-form.js';

/**
 * A parcel as it is posted, or with no `body` a greeting that says that this end reads parcels. It looks like the
 * answer to a probe, so an end that reads only bytes ignores it. Version 0.1 is such an end, as is any other codec.
 */
interface Envelope {
  readonly id: typeof PROBE;
  readonly size: number;
  readonly body?: Uint8Array;
  readonly attached?: unknown[];
  /** The sender had not yet heard what this end reads, so the same message follows as plain bytes. */
  readonly isRepeated?: boolean;
}

type Decode = (body: Uint8Array, limits: Limits, attached?: unknown[]) => unknown;

/** Moved memory past this size is not repeated as bytes, since that copy is what `transfer` is meant to save. */
const MOST_REPEATED_BYTES = 2 ** 20;
/** Nor is a message that grows by more than this factor, as one may whose shared objects all become copies. */
const MOST_GROWTH = 16;

/**
 * `structured()` over one port. Until it has heard from the other end, it follows each parcel with plain bytes.
 * Waiting for a greeting instead would deadlock a thread that blocks on shared memory right after its first call.
 */
export class PortCodec implements Clones {
  readonly #port: ClonePort;
  readonly #decode: Decode;
  #otherEndReads: 'parcels' | 'bytes' | undefined;
  #skipsNext = false;

  constructor(port: ClonePort, decode: Decode) {
    this.#port = port;
    this.#decode = decode;
    this.#greet();
  }

  prepare(message: Untyped): Uint8Array | PreparedClone {
    if (this.#otherEndReads === 'bytes') return encode(message);
    const short = this.#otherEndReads && shortFormOf(message);
    if (short) return { length: short.form[0], post: () => this.#port.post(short.form, short.form[0], short.moved) };
    const parcel = new Parcel();
    const body = encode(message, parcel);
    if (parcel.isEmpty) return body;
    const size = body.length + parcel.copiedBytes;
    const post = (): void => {
      const moved = [...parcel.moved];
      const repeat = this.#otherEndReads ? undefined : plainBytesOf(message, size, moved);
      const envelope: Envelope = {
        id: PROBE,
        size,
        body: owned(body),
        attached: parcel.attached,
        isRepeated: !!repeat,
      };
      this.#port.post(envelope, size, moved);
      if (repeat) this.#port.post(owned(repeat), 0);
    };
    return { length: size, post };
  }

  receive(posted: Untyped): boolean {
    if (this.#skipsNext) {
      this.#skipsNext = false;
    } else if (this.#otherEndReads === 'parcels' && Array.isArray(posted) && typeof posted[0] === 'number') {
      this.#port.deliver((limits) => checked(messageOf(posted as ShortForm), limits), posted[0]);
    } else if (posted?.id === PROBE && typeof posted.size === 'number') {
      this.#open(posted);
    } else {
      this.#otherEndReads ??= 'bytes';
      return false;
    }
    return true;
  }

  #open({ size, body, attached, isRepeated }: Envelope): void {
    // The other end has missed our first greeting if it took up this codec later than we did.
    if (this.#otherEndReads !== 'parcels') this.#greet();
    this.#otherEndReads = 'parcels';
    this.#skipsNext = isRepeated === true;
    if (ArrayBuffer.isView(body)) this.#port.deliver((limits) => this.#decode(body, limits, attached), size);
  }

  #greet(): void {
    this.#port.post({ id: PROBE, size: 0 } satisfies Envelope, 0);
  }
}

/** Throws if a message is past a limit. The first check is far quicker, and settles it for most. */
function checked(message: unknown, limits: Limits): unknown {
  if (plainJsonSize(message, limits) === undefined) checkDecoded(message, limits);
  return message;
}

/** A message as plain bytes. If only a parcel can carry it, they hold a message that fails the call and says why. */
function plainBytesOf(message: unknown, size: number, moved: readonly Untyped[]): Uint8Array {
  const movedBytes = moved.reduce((sum, item) => sum + (item.byteLength ?? 0), 0);
  const mostBytes = MOST_GROWTH * size + movedBytes + MOST_REPEATED_BYTES;
  const bytes = movedBytes <= MOST_REPEATED_BYTES ? attempt(() => encode(message, undefined, mostBytes)) : undefined;
  return bytes ?? encode(Array.isArray(message) ? message.map(refusalOf) : refusalOf(message));
}

/** A notification gets the id `null`, so that it too is answered with an error, which this end reports as a warning. */
function refusalOf({ id = null, method }: Untyped): unknown {
  const why = 'needs structured() of jsonrpc-duplex 0.2 on both ends';
  if (method !== undefined) return { jsonrpc: '2.0', id, method: `${method} (${why})` };
  return { jsonrpc: '2.0', id, error: { code: -32603, message: `The result ${why}.` } };
}
