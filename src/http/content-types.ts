import { decodeLatin1, textCodecs } from '../util/bytes.js';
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
 * JSON is UTF-8 (RFC 8259), and so is XML unless it says otherwise. A content type's charset cannot change that, since
 * many senders name one by default. This throws an `Unreadable` for a body that really is in it, and would be garbled.
 */
export function checkCharset(codec: Codec, body: Uint8Array, contentType: string | null): void {
  const charset = otherCharset(contentType);
  if (charset === undefined || !(codec.isJson || isHttpCodec(codec))) return;
  if (!codec.isJson && NAMES_ITS_ENCODING.test(decodeLatin1(body.subarray(0, DECLARATION_BYTES)))) return;
  try {
    new textCodecs.TextDecoder('utf-8', { fatal: true }).decode(body);
  } catch {
    throw broken(codec.name, `it is written in ${charset}; have its sender write UTF-8`);
  }
}
