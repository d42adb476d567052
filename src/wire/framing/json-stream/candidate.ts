import { envelopeOf, findMessageStart, isMeantAsMessage } from '../../../protocol/envelope.js';
import { type Limits, overLimit } from '../../../protocol/limits.js';
import { ByteQueue } from '../../../util/byte-queue.js';
import { decodeUtf8 } from '../../../util/bytes.js';
import type { Members } from '../../../util/values.js';
import { type StreamParser, ValueParser } from '../../json/json-incremental.js';
import { OPEN_OBJECT } from '../../json/skimmer.js';
import { endsPiece, isOpener, nextBoundary } from './boundaries.js';

const STARTS_OBJECT = /^(\[\s*)?\{\s*"/;
const ONLY_OPENERS = /^[\s[{]+$/;

/** What a candidate has turned out to be. One that is `'refused'` is past a limit, and goes on until it is `'complete'`. */
type Verdict = 'undecided' | 'text' | 'broken' | 'refused' | 'complete';

/** What follows an opening bracket in a stream of JSON values: a message, a broken message or just text. */
export class Candidate extends ValueParser {
  /** Kept in case they are text, or the next message starts among them. */
  readonly bytes = new ByteQueue();
  /** Amid other text brackets are common, so it must show that it is JSON-RPC. */
  readonly isAmidText: boolean;
  /** The outcome of the last `read`. */
  verdict: Verdict = 'undecided';
  isRefused = false;

  readonly #limits: Limits;

  constructor(parser: StreamParser, limits: Limits, isAmidText: boolean) {
    super(parser, limits);
    this.#limits = limits;
    this.isAmidText = isAmidText;
  }

  /** Reads one piece, from a bracket or a line to the next, which places a fault however the chunks are cut. */
  read(chunk: Uint8Array, start: number): number {
    const { skimmer, bytes } = this;
    // Otherwise a log line that ends in [ would take the next message for the entry of a batch.
    if (bytes.length === 1 && skimmer.isBatch && this.isAmidText && chunk[start] !== OPEN_OBJECT) {
      this.verdict = 'text';
      return start;
    }
    const room = this.#limits.messageBytes - bytes.length;
    if (this.fault && (isOpener(chunk[start]) || room < 1)) {
      this.verdict = 'broken';
      return start;
    }
    if (room < 1) throw overLimit('A message goes on for longer than allowed', 'messageBytes', this.#limits);
    const wasPastLimit = skimmer.isPastLimit;
    const end = Math.min(this.#endOfPiece(chunk, start), start + Math.floor(room));
    const piece = chunk.subarray(start, skimmer.push(chunk, start, end));
    bytes.push(piece);
    this.write(piece);
    this.verdict = this.#judge(piece, wasPastLimit);
    return start + piece.length;
  }

  /** Whether its bytes, or the first of them, start as those of a message do. */
  startsAsMessage(bytes: Uint8Array): boolean {
    const text = decodeUtf8(bytes);
    return this.isAmidText ? findMessageStart(text) === 0 : STARTS_OBJECT.test(text);
  }

  /** Whether the input, in ending after these bytes, has cut off a message. */
  isCutOff(bytes: Uint8Array): boolean {
    if (this.skimmer.isPastLimit || this.startsAsMessage(bytes)) return true;
    return !this.isAmidText && ONLY_OPENERS.test(decodeUtf8(bytes));
  }

  /** Where a message is due, a list or an object with a method is one even if it is invalid, and is answered. */
  isMessage(value: unknown): boolean {
    if (isMeantAsMessage(value)) return true;
    return !this.isAmidText && (Array.isArray(value) || envelopeOf(value as Members).isRequest);
  }

  /** Only a piece's first byte can pass a limit, so it is plain whether that or a fault came first. */
  #endOfPiece(chunk: Uint8Array, start: number): number {
    if (this.bytes.length === 0) return start + 1;
    const isOnlySkimmed = this.skimmer.isPastLimit && this.fault === undefined;
    return isOnlySkimmed ? chunk.length : nextBoundary(chunk, start, this.skimmer.isBatch);
  }

  #judge(piece: Uint8Array, wasPastLimit: boolean): Verdict {
    const { skimmer } = this;
    // The rest of the piece may yet show that this is the answer to a call, which is rejected and not answered.
    if (this.fault) return endsPiece(piece.at(-1)) ? 'broken' : 'undecided';
    if (skimmer.isComplete) return 'complete';
    if (wasPastLimit || !skimmer.isPastLimit) return 'undecided';
    // Its brackets may never close, so it is refused now if nothing more is needed to address the refusal.
    const [first] = skimmer.envelopes;
    const isAddressed =
      first === undefined || (!skimmer.isBatch && first.id !== undefined && (first.isRequest || first.isResponse));
    return isAddressed ? 'refused' : 'undecided';
  }
}
