import { decodeLatin1, textCodecs, toBytes } from '../util/bytes.js';
import { attempt } from '../util/promises.js';
import { type Codec, isHttpCodec, mediaType } from '../wire/codec.js';
import { jsonCodec } from '../wire/json/json.js';
import { broken } from '../wire/json/unreadable.js';

const JSON_TYPE = /^application\/(json|json-rpc|jsonrpc|jsonrequest|[^+]+\+json)$/;
/** IANA has registered `vnd.msgpack`, and many libraries send `x-msgpack`. */
const MSGPACK_ALIAS = /^application\/(vnd\.|x-)msgpack$/;
const EVENT_STREAM = /^text\/event-stream/i;
const OTHER_CHARSET = /;\s*charset="?(?!utf-?8)([\w-]+)/i;
/** How XML names its own encoding: with a byte order mark, or in its declaration. */
const NAMES_ITS_ENCODING = /^(\xff\xfe|\xfe\xff|\s*<\?xml\s[^>]*encoding)/;
const DECLARATION_BYTES = 256;

function usualType(contentType: string | null): string {
  return (mediaType(contentType) ?? '').replace(MSGPACK_ALIAS, 'application/msgpack');
}

function typesOf(codec: Codec): string[] {
  return [codec.contentType, ...(isHttpCodec(codec) ? codec.otherContentTypes : [])].map(usualType);
}

/** Throws unless a value is a codec. */
export function checkHttpCodec(codec: Codec): Codec {
  const hasMethods = typeof codec?.encode === 'function' && typeof codec.decode === 'function';
  if (hasMethods && typeof codec.contentType === 'string') return codec;
  throw new TypeError('A codec needs encode, decode and a contentType, as json(), msgpack() and xmlrpc() have.');
}

/** The one of these codecs that a content type names, else JSON if it names that. */
export function codecFor(contentType: string | null, codecs: readonly Codec[]): Codec | undefined {
  if (contentType === codecs[0]?.contentType) return codecs[0];
  const type = usualType(contentType);
  return (
    codecs.find((codec) => typesOf(codec).includes(type)) ??
    (JSON_TYPE.test(type) ? (codecs.find(({ isJson }) => isJson) ?? jsonCodec) : undefined)
  );
}

/** The codec that reads for this one. */
export function readerFor(codec: Codec, strict: boolean | undefined): Codec {
  return (strict && codec.whenStrict) || codec;
}

/** Whether a response is a stream of server-sent events, which need never end. */
export function isEventStream(contentType: string | null): boolean {
  return contentType !== null && EVENT_STREAM.test(contentType);
}

/** The charset that a content type names, unless that is UTF-8. */
export function otherCharset(contentType: string | null): string | undefined {
  return OTHER_CHARSET.exec(contentType ?? '')?.[1];
}

/**
 * JSON and XML are UTF-8, but some senders, often Java's, write them in the charset that their content type names.
 * Others name a charset by default and write UTF-8 all the same. Throws if the charset is needed, and unknown.
 */
export function asUtf8(codec: Codec, body: Uint8Array, contentType: string | null): Uint8Array {
  const charset = otherCharset(contentType);
  if (charset === undefined || !(codec.isJson || isHttpCodec(codec))) return body;
  if (!codec.isJson && NAMES_ITS_ENCODING.test(decodeLatin1(body.subarray(0, DECLARATION_BYTES)))) return body;
  const isUtf16 = /^utf-?16/i.test(charset);
  if (!isUtf16 && attempt(() => new textCodecs.TextDecoder('utf-8', { fatal: true }).decode(body))) return body;
  try {
    // Java writes "UTF-16" big-endian, which only its byte order mark shows.
    const decoder = new textCodecs.TextDecoder(isUtf16 && body[0] === 0xfe ? 'utf-16be' : charset);
    // Without `stream`, some releases of Node read Windows-1252 as Latin-1, and lose its euro sign and its quotes.
    return toBytes(decoder.decode(body, { stream: true }));
  } catch {
    throw broken(codec.name, `its charset ${charset} is unknown; have its sender write UTF-8`);
  }
}
