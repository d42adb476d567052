import type { Codec } from '../codec/codec.js';
import { isHttpCodec } from '../codec/http-codec.js';
import { jsonCodec } from '../codec/json.js';

const JSON_TYPE = /^application\/(json|json-rpc|jsonrpc|jsonrequest|[^+]+\+json)$/;

function mediaType(contentType: string): string {
  return contentType.replace(/;.*/s, '').trim().toLowerCase();
}

function typesOf(codec: Codec): string[] {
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
  const type = mediaType(contentType ?? '');
  return codecs.find((codec) => typesOf(codec).includes(type)) ?? (JSON_TYPE.test(type) ? jsonCodec : undefined);
}
