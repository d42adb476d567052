import { isMeantAsMessage } from '../protocol/envelope.js';
import type { Limits } from '../protocol/limits.js';
import { decodeUtf8, toBytes } from '../util/bytes.js';
import type { CodecChoice } from './codec-choice.js';
import { LINE_FEED } from './framing/partial-line.js';
import { decodeUsualText } from './json/json.js';
import { Skimmer } from './json/skimmer.js';
import { broken, Unreadable } from './json/unreadable.js';

/** A body that holds no message: it is unreadable or, as a dialect's envelope may decide, log text. */
export type Rejected = Unreadable | string;

/** Turns bodies into messages. A body comes as bytes, as text or as a value, and each way returns what it rejects. */
export class Decoder {
  readonly codecs: CodecChoice;
  /** Delivers a message that is decoded already, and known to be within the limits. */
  readonly value: (message: unknown) => void;
  readonly #limits: Limits;

  constructor(limits: Limits, codecs: CodecChoice, deliver: Decoder['value']) {
    this.codecs = codecs;
    this.value = deliver;
    this.#limits = limits;
  }

  /** Delivers the message in a range of bytes. */
  bytes(bytes: Uint8Array, start: number, end: number, contentType?: string): Rejected | undefined {
    let message: unknown;
    try {
      message = this.decode(bytes, start, end, contentType);
    } catch (problem) {
      return this.#readLines(bytes.subarray(start, end), contentType, problem as Unreadable);
    }
    if (message === undefined && this.codecs.translator) return decodeUtf8(bytes, start, end);
    this.value(message);
    return undefined;
  }

  /** Delivers the message in a text. The usual one takes no detour through bytes. */
  text(text: string): Rejected | undefined {
    const message = this.codecs.readsPlainJson ? decodeUsualText(text, this.#limits) : undefined;
    if (message !== undefined) return void this.value(message);
    const body = toBytes(text);
    return this.bytes(body, 0, body.length);
  }

  /** Decodes a range of bytes, and delivers nothing. Throws an `Unreadable`. */
  decode(bytes: Uint8Array, start: number, end: number, contentType?: string): unknown {
    try {
      const value = this.codecs.decode(bytes, start, end, contentType, this.#limits);
      const { translator } = this.codecs;
      return translator ? translator.fromWire(value) : value;
    } catch (problem) {
      throw problem instanceof Unreadable ? problem : broken('for this dialect', problem);
    }
  }

  /** A body that does not decode may hold several messages, one a line, as some WebSocket servers send them. */
  #readLines(body: Uint8Array, contentType: string | undefined, problem: Unreadable): Unreadable | undefined {
    const startsWithValue = problem.isParseError && problem.outline instanceof Skimmer && problem.outline.isComplete;
    const messages = startsWithValue ? this.#decodeLines(body, contentType) : [];
    for (const message of messages) this.value(message);
    if (messages.length > 0) return undefined;
    const id = this.codecs.translator?.answeredId?.(decodeUtf8(body));
    return id === undefined ? problem : problem.answering(id);
  }

  /** The message of each line, or none at all if a line has none. */
  #decodeLines(body: Uint8Array, contentType: string | undefined): unknown[] {
    const messages: unknown[] = [];
    try {
      for (let start = 0, end = 0; start < body.length; start = end) {
        end = body.indexOf(LINE_FEED, start) + 1 || body.length;
        if (end - start <= '\r\n'.length) continue;
        const message = this.decode(body, start, end, contentType);
        if (!isMeantAsMessage(message) || messages.push(message) > this.#limits.batchSize) return [];
      }
      return messages;
    } catch {
      return [];
    }
  }
}
