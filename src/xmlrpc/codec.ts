import { hasMethod, hasOutcome } from '../protocol/envelope.js';
import type { Untyped } from '../util/values.js';
import { decodeBody } from '../wire/bodies.js';
import type { Codec, HttpCodec } from '../wire/codec.js';
import { copyToSend } from '../wire/values.js';
import { toAnswer, toAnswersOf, toRequests, writeAnswer, writeAnswers, writeCall, writeMulticall } from './messages.js';
import { readDocument, type XmlRpcDocument } from './read-document.js';
import { natives } from './write-value.js';

/** Options of the XML-RPC codec. */
export interface XmlRpcOptions {
  /** On a server, gives a handler the lone struct of any call as named params, not in a list. Default `false`. */
  namedParams?: boolean | undefined;
}

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

function write(message: unknown): string {
  if (hasMethod(message)) return writeCall(message);
  if (hasOutcome(message)) return writeAnswer(message as Untyped);
  if (Array.isArray(message) && message.every(hasMethod)) return writeMulticall(message);
  if (Array.isArray(message) && message.every(hasOutcome)) return writeAnswers(message as Untyped);
  throw new TypeError('XML-RPC carries a call, an answer, or a list of either. A call needs a "method".');
}

function readMessage({ content, named }: XmlRpcDocument, namedParams: boolean): unknown {
  if (!('method' in content)) return toAnswer(null, content);
  return toRequests(content, (position) => namedParams || named.has(position));
}

function readAnswers({ content }: XmlRpcDocument, sent: unknown): unknown {
  if ('method' in content) throw new Error('it is a <methodCall>, where a <methodResponse> should be');
  return toAnswersOf(sent, content);
}

function createCodec(namedParams: boolean, isStrict: boolean): HttpCodec {
  const codec: HttpCodec = {
    name: 'XML-RPC',
    contentType: 'text/xml',
    otherContentTypes: ['application/xml'],
    binary: false,
    httpOnly: true,
    encode: (message) => `${DECLARATION}${write(copyToSend(message, 'XML-RPC', natives))}\n`,
    decode: (body, limits) => readMessage(readDocument(body, limits, isStrict), namedParams),
    decodeAnswer(body, limits, sent) {
      const reader: Codec = { ...codec, decode: () => readAnswers(readDocument(body, limits, isStrict), sent) };
      return decodeBody(reader, body, limits) as ReturnType<HttpCodec['decodeAnswer']>;
    },
  };
  return codec;
}

/**
 * The XML-RPC codec, for `HttpClient` and `httpHandler`. A `Peer` throws on it.
 * A carriage return from Python arrives as a line feed, since Python does not escape it.
 */
export function xmlrpc({ namedParams = false }: XmlRpcOptions = {}): Codec {
  return { ...createCodec(namedParams, false), whenStrict: createCodec(namedParams, true) };
}
