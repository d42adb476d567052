import { decodeUtf8, textCodecs, toBytes } from '../util/bytes.js';
import { type Codec, isHttpCodec, mediaType } from '../wire/codec.js';
import { jsonCodec } from '../wire/json/json.js';

const JSON_TYPE = /^application\/(json|json-rpc|jsonrpc|jsonrequest|[^+]+\+json)$/;
/** IANA has registered `vnd.msgpack`, and many libraries send `x-msgpack`. */
const MSGPACK_ALIAS = /^application\/(vnd\.|x-)msgpack$/;
const EVENT_STREAM = /^text\/event-stream/i;
const CHARSET = /;\s*charset="?([\w-]+)/i;
const UTF_16 = /^utf-?16/i;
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

/** XML in UTF-16 shows that by its first bytes, and any other may name its encoding in its declaration. */
function namesOwnEncoding(xml: Uint8Array, charset: string): boolean {
  return UTF_16.test(charset) || /^\s*<\?xml\s[^>]*encoding/.test(decodeUtf8(xml.subarray(0, DECLARATION_BYTES)));
}

/**
 * JSON and XML are UTF-8, but some senders (Java's, often) write them in the charset that their content type names.
 * With no codec, the body is text for people.
 */
export function asUtf8(body: Uint8Array, contentType: string | null, codec?: Codec): Uint8Array {
  const charset = CHARSET.exec(contentType ?? '')?.[1];
  if (charset === undefined || /^utf-?8$/i.test(charset)) return body;
  if (codec && (isHttpCodec(codec) ? namesOwnEncoding(body, charset) : !codec.isJson)) return body;
  // Others name a charset by default and write UTF-8 all the same.
  if (!UTF_16.test(charset) && !decodeUtf8(body).includes('\ufffd')) return body;
  // Java writes "UTF-16" big-endian, which only its byte order mark shows.
  const label = UTF_16.test(charset) && body[0] === 0xfe ? 'utf-16be' : charset;
  try {
    // Without `stream`, some releases of Node read Windows-1252 as Latin-1, and lose its € and its quotes.
    return toBytes(new textCodecs.TextDecoder(label).decode(body, { stream: true }));
  } catch {
    // The charset is unknown.
    return body;
  }
}
