import type JSONParser from '@streamparser/json/jsonparser.js';
import type { Limits } from '../../protocol/limits.js';
import { decodeUtf8, textCodecs, toBytes, withTextCodecs } from '../../util/bytes.js';
import { messageOf } from '../../util/values.js';
import { readNumber } from './parse.js';
import { Skimmer } from './skimmer.js';
import { broken } from './unreadable.js';

/** The parser of `@streamparser/json`. */
export type StreamParser = JSONParser;

/** The private part of the parser that turns the bytes of tokens into text and numbers. */
interface Internals {
  tokenizer: Record<'bufferedString' | 'bufferedNumber', { decoder: { decode(bytes: Uint8Array): string } }> & {
    parseNumber(text: string): unknown;
  };
}

/** Without buffers, the parser keeps a string for each character of a long token. */
const BUFFERS = { stringBufferSize: 1024, numberBufferSize: 32 };
const BYTE_ORDER_MARK = /* @__PURE__ */ Uint8Array.of(0xef, 0xbb, 0xbf);
/** The parser's own decoder drops a U+FEFF at the start of each run of characters. */
const DECODER = { decode: decodeUtf8 };

/** Resolves with the function that makes a parser. Few connections need one, so the package is loaded on demand. */
export async function loadStreamParser(): Promise<() => StreamParser> {
  const { default: Parser } = await import('@streamparser/json/jsonparser.js');
  return () => withTextCodecs(() => new Parser(BUFFERS));
}

/**
 * Returns a function that takes the chunks of a text in turn, and gives back whole, well-formed characters:
 * no leading byte order mark, and U+FFFD for malformed bytes, at which the parser would stop.
 */
export function createUtf8Cleaner(): (chunk: Uint8Array) => Uint8Array {
  const decoder = new textCodecs.TextDecoder();
  return (chunk) => toBytes(decoder.decode(chunk, { stream: true }));
}

/** Parses one JSON value from well-formed pieces, and stops building it at the first fault or limit. */
export class ValueParser {
  readonly skimmer: Skimmer;
  /** Why the text is not JSON. */
  fault: SyntaxError | undefined;

  readonly #parser: StreamParser;
  #value: unknown;

  constructor(parser: StreamParser, limits: Limits) {
    this.#parser = parser;
    this.skimmer = new Skimmer(limits);
    const { tokenizer } = this.#parser as unknown as Internals;
    tokenizer.bufferedString.decoder = tokenizer.bufferedNumber.decoder = DECODER;
    tokenizer.parseNumber = readNumber;
    this.#parser.onValue = ({ value, stack }) => {
      if (stack.length === 0) this.#value = value;
    };
    this.#parser.onError = (error) => {
      // The parser's positions and states depend on where the chunks were cut.
      this.fault ??= new SyntaxError(
        messageOf(error)
          .replace(/ (at chunk position|in state) .*$/, '')
          .slice(0, 100),
      );
    };
    // Until it has seen one, the parser skips a byte order mark even after a bracket.
    this.#parser.write(BYTE_ORDER_MARK);
  }

  /** Parses a piece that has been skimmed. */
  write(piece: Uint8Array): void {
    if (this.fault === undefined && !this.skimmer.isPastLimit) this.#parser.write(piece);
  }

  /** Returns the value, or throws an `Unreadable`. */
  end(): unknown {
    if (this.skimmer.isPastLimit) throw this.skimmer.refusal();
    if (this.#value === undefined) this.fault ??= new SyntaxError('Unexpected end');
    if (this.fault) throw broken('JSON', this.fault, this.skimmer);
    return this.#value;
  }
}

/** Parses one JSON body piece by piece, to the value that `parse` gives. */
export class IncrementalJson {
  readonly #clean = createUtf8Cleaner();
  readonly #parser: ValueParser;

  constructor(parser: StreamParser, limits: Limits) {
    this.#parser = new ValueParser(parser, limits);
  }

  /** Takes the next piece. It never throws: a fault is kept for `end`. */
  push(piece: Uint8Array): void {
    this.#parser.skimmer.push(piece);
    if (!this.#parser.skimmer.isPastLimit) this.#parser.write(this.#clean(piece));
  }

  /** Returns the value, or throws an `Unreadable`. */
  end(): unknown {
    // A space ends a bare number, and brings out the start of a character that the body was cut in.
    this.#parser.write(this.#clean(toBytes(' ')));
    return this.#parser.end();
  }
}
