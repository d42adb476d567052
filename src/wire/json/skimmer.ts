import { type Envelope, emptyEnvelope, noteKey } from '../../protocol/envelope.js';
import type { Limits } from '../../protocol/limits.js';
import { type Id, isId } from '../../protocol/messages.js';
import { decodeUtf8 } from '../../util/bytes.js';
import { parse } from './parse.js';
import { OUTLINED_EXCESS, type Outline, refused, type Unreadable } from './unreadable.js';

// The bytes that give JSON its structure.
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_LIST = 0x5b;
const BACKSLASH = 0x5c;
export const CLOSE_LIST = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;

/** The longest key or id that is read. */
const TOKEN_BYTES = 512;

function parseId(text: string): Id | undefined {
  try {
    const id: unknown = parse(text);
    return isId(id) ? id : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Follows the brackets and strings of one JSON body, in any number of pieces, and builds no values.
 * It finds where the body ends, how deep it goes and its exact ids, and it tolerates broken JSON.
 */
export class Skimmer implements Outline {
  readonly envelopes: Envelope[] = [];
  isBatch = false;
  /** The outermost bracket has been closed. */
  isComplete = false;

  readonly #limits: Limits;
  #depth = 0;
  #deepest = 0;
  #entries = 1;
  readonly #mostValues: number;
  #values = 0;
  #isValueDue = true;
  /** Below this depth there is nothing to outline: it is that of a batch's messages, or 0 once enough are known. */
  #outlinedDepth = 2;
  #inString = false;
  #isEscaped = false;
  /** The depth at which the members of the current message lie, or -1 outside one. */
  #memberDepth = -1;
  #inId = false;
  readonly #token = new Uint8Array(TOKEN_BYTES);
  #tokenLength = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
    this.#mostValues = limits.values ?? Infinity;
  }

  /** Whether what has been seen so far is past `batchSize`, `depth` or `values`. */
  get isPastLimit(): boolean {
    return this.#isTooLong || this.#isTooDeep || this.#values > this.#mostValues;
  }

  /** The error for a body that is past a limit. */
  refusal(): Unreadable {
    return refused(this.#isTooLong ? 'batchSize' : this.#isTooDeep ? 'depth' : 'values', this.#limits, this);
  }

  /** Reads on until the body is complete or the range ends, and returns the position reached. */
  push(bytes: Uint8Array, start = 0, end: number = bytes.length): number {
    let at = start;
    while (at < end && !this.isComplete) {
      if (this.#inString) {
        at = this.#readString(bytes, at, end);
      } else {
        const from = at;
        if (this.#depth > this.#outlinedDepth) at = this.#skipNested(bytes, at, end);
        else this.#readOuter(bytes[at++] as number);
        if (this.#mostValues < Infinity) this.#countValues(bytes, from, at);
      }
    }
    return at;
  }

  get #isTooLong(): boolean {
    return this.isBatch && this.#entries > this.#limits.batchSize;
  }

  get #isTooDeep(): boolean {
    return this.#deepest > this.#limits.depth;
  }

  /** Outside strings, a value or a member starts after each comma, and after each bracket that is not closed at once. */
  #countValues(bytes: Uint8Array, start: number, end: number): void {
    for (let at = start; at < end; at++) {
      const byte = bytes[at] as number;
      if (byte <= SPACE) continue;
      if (this.#isValueDue && byte !== CLOSE_LIST && byte !== CLOSE_OBJECT) this.#values++;
      this.#isValueDue = byte === COMMA || byte === OPEN_LIST || byte === OPEN_OBJECT;
    }
  }

  #readString(bytes: Uint8Array, start: number, end: number): number {
    let at = this.#isEscaped ? start + 1 : start;
    while (at < end && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
    this.#isEscaped = at > end;
    this.#inString = at >= end;
    const next = Math.min(at + 1, end);
    if (this.#depth === this.#memberDepth) {
      for (let kept = start; kept < next && this.#tokenLength <= TOKEN_BYTES; kept++) this.#keep(bytes[kept] as number);
    }
    return next;
  }

  /** Below the members of a message only the depth matters, and a tight loop gets through 50 MB of `[` in time. */
  #skipNested(bytes: Uint8Array, start: number, end: number): number {
    let depth = this.#depth;
    let deepest = this.#deepest;
    let at = start;
    const floor = this.#outlinedDepth;
    while (at < end && depth > floor) {
      const byte = bytes[at++];
      if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
        if (++depth > deepest) deepest = depth;
      } else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) {
        depth--;
      } else if (byte === QUOTE) {
        this.#inString = true;
        break;
      }
    }
    this.#depth = depth;
    this.#deepest = deepest;
    this.isComplete = depth === 0;
    return at;
  }

  #readOuter(byte: number): void {
    const inMessage = this.#depth === this.#memberDepth;
    if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
      this.#open(byte);
    } else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) {
      if (inMessage) this.#endMessage();
      this.isComplete = --this.#depth <= 0;
    } else if (byte === COMMA) {
      if (inMessage) this.#endMember();
      else if (this.isBatch && this.#depth === 1) this.#endEntry();
    } else if (byte === COLON) {
      if (inMessage) this.#endKey();
    } else if (byte > SPACE) {
      this.#inString = byte === QUOTE;
      if (inMessage) this.#keep(byte);
    }
  }

  #open(byte: number): void {
    if (this.#depth === 0) this.isBatch = byte === OPEN_LIST;
    this.#deepest = Math.max(this.#deepest, ++this.#depth);
    const startsMessage = byte === OPEN_OBJECT && this.#depth === (this.isBatch ? 2 : 1);
    if (!startsMessage) return;
    this.#memberDepth = this.#depth;
    this.envelopes.push(emptyEnvelope());
  }

  #keep(byte: number): void {
    if (this.#tokenLength < TOKEN_BYTES) this.#token[this.#tokenLength] = byte;
    this.#tokenLength++;
  }

  /** Whether the token is this name in quotes. */
  readonly #keyIs = (name: string): boolean => {
    const token = this.#token;
    if (this.#tokenLength !== name.length + 2 || token[0] !== QUOTE || token[name.length + 1] !== QUOTE) return false;
    for (let at = 0; at < name.length; at++) if (token[at + 1] !== name.charCodeAt(at)) return false;
    return true;
  };

  #endKey(): void {
    this.#inId = noteKey(this.envelopes.at(-1) as Envelope, this.#keyIs);
    this.#tokenLength = 0;
  }

  // An id counts only once its end is seen: a body cut short after the 1 of 12 does not answer call 1.
  #endMember(): void {
    if (this.#inId && this.#tokenLength <= TOKEN_BYTES) {
      (this.envelopes.at(-1) as Envelope).id = parseId(decodeUtf8(this.#token, 0, this.#tokenLength));
    }
    this.#inId = false;
    this.#tokenLength = 0;
  }

  #endEntry(): void {
    if (++this.#entries > this.#limits.batchSize + OUTLINED_EXCESS) this.#outlinedDepth = 0;
  }

  #endMessage(): void {
    this.#endMember();
    this.#memberDepth = -1;
  }
}

/** Skims a whole body. */
export function skim(body: Uint8Array, limits: Limits): Skimmer {
  const skimmer = new Skimmer(limits);
  skimmer.push(body);
  return skimmer;
}
