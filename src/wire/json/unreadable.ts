import { type Envelope, envelopeOf } from '../../protocol/envelope.js';
import { brandError, ErrorCode, ProtocolError } from '../../protocol/errors.js';
import { type Limits, pastLimit } from '../../protocol/limits.js';
import { errorResponse, type Id, type ResponseMessage } from '../../protocol/messages.js';
import type { Warning } from '../../protocol/warning.js';
import { isMembers, messageOf } from '../../util/values.js';

/** What can be seen of a body: one envelope, or one for each entry of a batch. */
export interface Outline {
  readonly isBatch: boolean;
  readonly envelopes: readonly Envelope[];
}

/** A batch that is refused is still outlined this far past its limit, so that the calls which it answers reject. */
export const OUTLINED_EXCESS = 100_000;

const EXCESSES = {
  depth: 'The message nests more deeply',
  batchSize: 'The batch has more entries',
  values: 'The message holds more values',
};

/** The limits on what a body holds, as opposed to its size. */
export type ContentLimit = keyof typeof EXCESSES;

const NOTHING_SEEN: Outline = { isBatch: false, envelopes: [] };

/** A body that is broken or past a limit. Its outline tells which call to reject or to answer. */
export class Unreadable extends ProtocolError {
  readonly code: number;
  readonly outline: Outline;
  /** The limit that it is past. */
  limit: ContentLimit | undefined;
  /** It is in a codec that this side does not have, as all further messages will be. */
  isOtherCodec = false;

  constructor(code: number, message: string, outline: Outline, options?: { cause: unknown }) {
    super(message, options);
    this.code = code;
    this.outline = outline;
  }

  /** It is broken, rather than past a limit. */
  get isParseError(): boolean {
    return this.code === ErrorCode.ParseError;
  }

  /** A copy with the outline as it is now, for one that is still being added to. */
  snapshot(): Unreadable {
    const { isBatch, envelopes } = this.outline;
    return this.#withOutline({ isBatch, envelopes: envelopes.map((envelope) => ({ ...envelope })) });
  }

  /** A copy that is known to be the response to a call. */
  answering(id: Id): Unreadable {
    return this.#withOutline({ isBatch: false, envelopes: [{ id, isRequest: false, isResponse: true }] });
  }

  toWarning(): Warning {
    return { kind: this.isParseError ? 'parse' : 'invalid', message: this.message, cause: this };
  }

  /** The error response for the sender. The specification gives a parse error no id, even where one can be seen. */
  toResponse(): ResponseMessage {
    const [first] = this.outline.envelopes;
    const hasId = !this.isParseError && !this.outline.isBatch && first?.isRequest;
    return errorResponse(hasId ? (first.id ?? null) : null, this.code, this.message);
  }

  #withOutline(outline: Outline): Unreadable {
    const { code, message, cause, limit, isOtherCodec } = this;
    return Object.assign(new Unreadable(code, message, outline, { cause }), { limit, isOtherCodec });
  }
}
brandError(Unreadable, 'Unreadable');

/** A body that its format's parser refused. */
export function broken(format: string, cause: unknown, outline: Outline = NOTHING_SEEN): Unreadable {
  const message = `Parse error: the message is not valid ${format} (${messageOf(cause)}).`;
  return new Unreadable(ErrorCode.ParseError, message, outline, { cause });
}

/** A body past a limit on what it holds. */
export function refused(limit: ContentLimit, limits: Limits, outline: Outline = NOTHING_SEEN): Unreadable {
  const message = pastLimit(`${EXCESSES[limit]} than allowed`, limit, limits);
  return Object.assign(new Unreadable(ErrorCode.InvalidRequest, message, outline), { limit });
}

/** The outline of a body that has been decoded. */
export function outlineOf(message: unknown): Outline {
  const envelopes = (Array.isArray(message) ? message : [message]).filter(isMembers).map(envelopeOf);
  return { isBatch: Array.isArray(message), envelopes };
}
