import type { Dialect } from '../protocol/dialects.js';
import { isMeantAsMessage } from '../protocol/envelope.js';
import type { Limits } from '../protocol/limits.js';
import type { Translator } from '../protocol/messages.js';
import { excerpt } from '../util/values.js';
import { decodeBody } from './bodies.js';
import { type Codec, isPlainJson, mediaType } from './codec.js';
import { decodeJson, jsonCodec } from './json/json.js';
import { broken, type Unreadable } from './json/unreadable.js';

/** Brackets, white space, and the first byte of a byte order mark. */
const JSON_FIRST_BYTES = /* @__PURE__ */ Array.from('{[ \t\r\n\xef', (character) => character.charCodeAt(0));

/** The first byte of `structured()`, of msgpackr's records, and of MessagePack's long lists and maps. */
const BINARY_FIRST_BYTES = [0xc1, 0xd4, 0xdc, 0xdd, 0xde, 0xdf];

/** Throws unless a value is a codec that a connection can use. */
export function checkCodec(codec: Codec): void {
  if (typeof codec?.encode !== 'function' || typeof codec.decode !== 'function') {
    throw new TypeError('A codec needs the methods encode and decode. The built-in ones are json() and msgpack().');
  }
  if (codec.httpOnly) throw new TypeError(`${codec.name} works over HTTP only. Use it with HttpClient or httpHandler.`);
  if (/[^ -~]/.test(codec.contentType)) throw new TypeError("A codec's contentType must be printable ASCII.");
}

/** The codec that a connection writes, and all those that it reads. */
export class CodecChoice {
  /** The codec of the output. Change it with `switchTo`. */
  current!: Codec;
  /** The dialect's envelope for that codec, if it has one. It translates both ways. */
  translator: Translator | undefined;
  /** Whether parsed JSON is a message as it is, with no other codec to try and no envelope to translate. */
  readsPlainJson = false;
  readonly #envelope: Translator | undefined;
  readonly #binaryEnvelope: Translator | undefined;
  /** Besides JSON. One that was in use stays here, since its frames may still be on their way. */
  #readable: readonly Codec[];
  /** The same with JSON, in the two orders in which they are tried. */
  #jsonFirst!: readonly Codec[];
  #jsonLast!: readonly Codec[];
  /** The first frame in one of these switches the output. */
  #switchable: readonly Codec[];

  constructor(codec: Codec, accept: readonly Codec[], dialect: Dialect = {}) {
    this.#envelope = dialect.envelope?.();
    this.#binaryEnvelope = dialect.binaryEnvelope?.() ?? this.#envelope;
    this.#readable = this.#switchable = accept;
    this.switchTo(codec);
  }

  switchTo(codec: Codec): void {
    this.current = codec;
    this.translator = codec.binary ? this.#binaryEnvelope : this.#envelope;
    this.#readable = [...new Set([codec, ...this.#readable])].filter((each) => !isPlainJson(each));
    this.#jsonFirst = [jsonCodec, ...this.#readable];
    this.#jsonLast = [...this.#readable, jsonCodec];
    this.readsPlainJson = this.#readable.length === 0 && this.translator === undefined;
  }

  /** Whether a body that starts with this byte is for the JSON codec before any other. */
  isPlainJson(firstByte: number, contentType: string | undefined): boolean {
    const isOtherCodec = (hintOfType(mediaType(contentType)) ?? hintOfFirstByte(firstByte)) !== undefined;
    return !isOtherCodec && isPlainJson(this.#candidates(firstByte, contentType)[0] as Codec);
  }

  /** Decodes a body with the codec that it is in. Throws an `Unreadable`. */
  decode(bytes: Uint8Array, start: number, end: number, contentType: string | undefined, limits: Limits): unknown {
    if (this.#readable.length > 0) {
      return this.#decodeAny(end - start === bytes.length ? bytes : bytes.subarray(start, end), contentType, limits);
    }
    try {
      return decodeJson(bytes, start, end, limits);
    } catch (problem) {
      throw this.#withCodecHint(problem as Unreadable, start < end ? (bytes[start] as number) : 0, contentType);
    }
  }

  #decodeAny(body: Uint8Array, contentType: string | undefined, limits: Limits): unknown {
    let firstProblem: unknown;
    for (const codec of this.#candidates(body[0] ?? 0, contentType)) {
      try {
        const message = decodeBody(codec, body, limits);
        if (this.#switchable.includes(codec) && this.#isMessage(message)) this.#follow(codec);
        // Nearly any byte is a value in some binary format, so a second guess must yield a message.
        if (firstProblem === undefined || codec.isJson || this.#isMessage(message)) return message;
      } catch (problem) {
        if (!(problem as Unreadable).isParseError) throw problem;
        firstProblem ??= problem;
      }
    }
    throw this.#withCodecHint(firstProblem as Unreadable, body[0] ?? 0, contentType);
  }

  /** In an envelope, a message may have any shape. */
  #isMessage(value: unknown): boolean {
    return this.#envelope ? typeof value === 'object' && value !== null : isMeantAsMessage(value);
  }

  /** Names the codec of a body that cannot be read, if its content type or its first byte shows that it is another. */
  #withCodecHint(problem: Unreadable, firstByte: number, contentType: string | undefined): Unreadable {
    const type = mediaType(contentType);
    if (!problem.isParseError || this.#readable.some((codec) => mediaType(codec.contentType) === type)) return problem;
    const mayBeOurs = this.#readable.some((codec) => codec.canStartWith?.(firstByte) ?? !codec.isJson);
    const hint = hintOfType(type) ?? (mayBeOurs ? undefined : hintOfFirstByte(firstByte));
    return hint ? Object.assign(broken(this.current.name, hint, problem.outline), { isOtherCodec: true }) : problem;
  }

  #follow(codec: Codec): void {
    this.#switchable = [];
    this.switchTo(codec);
  }

  /** The codecs to try, best first: by the content type if there is one, else by whether the body starts as JSON. */
  #candidates(firstByte: number, contentType: string | undefined): readonly Codec[] {
    const type = mediaType(contentType);
    const named =
      type === undefined ? undefined : this.#readable.filter((codec) => mediaType(codec.contentType) === type);
    if (named?.length) return named;
    const writesOwnText = !this.current.binary && !isPlainJson(this.current);
    const isJsonFirst = !writesOwnText && JSON_FIRST_BYTES.includes(firstByte);
    return isJsonFirst ? this.#jsonFirst : this.#jsonLast;
  }
}

function hintOfType(type: string | undefined): string | undefined {
  if (type === 'application/gvariant')
    return "the other side is in jsonrpc-glib's GVariant mode; turn off its use-gvariant";
  if (type && !/^text\/|(json|json-?rpc|msgpack)$/.test(type))
    return `its type is ${excerpt(type)}; give both ends the same codec`;
  return undefined;
}

function hintOfFirstByte(firstByte: number): string | undefined {
  // Log text may start with any letter or sign, so a byte that is merely not ASCII shows nothing.
  const isShortMapOrList = firstByte >= 0x80 && firstByte <= 0x9f;
  if (!isShortMapOrList && !BINARY_FIRST_BYTES.includes(firstByte)) return undefined;
  return 'it looks like MessagePack or structured(); give both ends the same codec, or set { accept: [msgpack()] }';
}
