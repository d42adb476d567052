import { type Codec, isHttpCodec, jsonCodec, mediaType, toBytes } from '../base.js';

const JSON_TYPE = /^application\/(json|json-rpc|jsonrpc|jsonrequest|[^+]+\+json)$/;

function typesOf(codec: Codec): (string | undefined)[] {
  return [codec.contentType, ...(isHttpCodec(codec) ? codec.otherContentTypes : [])].map(mediaType);
}

/** Throws unless a value is a codec. */
export function checkHttpCodec(codec: Codec): Codec {
  const hasMethods = typeof codec?.encode === 'function' && typeof codec.decode === 'function';
  if (hasMethods && typeof codec.contentType === 'string') return codec;
  throw new TypeError('A codec needs encode, decode and a contentType, as json(), msgpack() and xmlrpc() have.');
}

/** The one of these codecs that a content type names, else JSON if it names that. */
export function codecFor(contentType: string | null, codecs: readonly Codec[]): Codec | undefined {
  const type = mediaType(contentType) ?? '';
  return codecs.find((codec) => typesOf(codec).includes(type)) ?? (JSON_TYPE.test(type) ? jsonCodec : undefined);
}

/** JSON is UTF-8, but some senders (Java's, often) write it in the charset that their content type names. */
export function asUtf8(body: Uint8Array, contentType: string | null, codec: Codec): Uint8Array {
  const charset = /;\s*charset="?([\w-]+)/i.exec(contentType ?? '')?.[1];
  if (charset === undefined || /^utf-?8$/i.test(charset) || !codec.isJson) return body;
  // Others name a charset by default and write UTF-8 all the same.
  if (!/^utf-?16/i.test(charset) && decodeAs('utf-8', body) !== undefined) return body;
  return toBytes(decodeAs(charset, body) ?? body);
}

function decodeAs(charset: string, body: Uint8Array): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true }).decode(body);
  } catch {
    return undefined;
  }
}
