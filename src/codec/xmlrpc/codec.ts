import type { Limits } from '../../protocol/limits.js';
import { isMembers, type Members, type ResponseMessage } from '../../protocol/messages.js';
import { decodeBody } from '../bodies.js';
import type { Codec } from '../codec.js';
import type { HttpCodec } from '../http-codec.js';
import { toAnswer, toAnswersOf, writeAnswer, writeAnswers } from './answers.js';
import { readDocument } from './read-document.js';
import { toRequests, writeCall, writeMulticall } from './requests.js';

/** Options of the XML-RPC codec. */
export interface XmlRpcOptions {
  /** On a server, gives a handler the lone struct of any call as named params, not in a list. Default `false`. */
  namedParams?: boolean | undefined;
}

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

function isRequest(message: unknown): message is Members {
  return isMembers(message) && typeof message.method === 'string';
}

function isResponse(message: unknown): message is ResponseMessage {
  return isMembers(message) && ('result' in message || 'error' in message);
}

function write(message: unknown): string {
  if (isRequest(message)) return writeCall(message);
  if (isResponse(message)) return writeAnswer(message);
  if (Array.isArray(message) && message.every(isRequest)) return writeMulticall(message);
  if (Array.isArray(message) && message.every(isResponse)) return writeAnswers(message);
  throw new TypeError('XML-RPC carries a call, an answer, or a list of either. A call needs a "method".');
}

function readMessage(body: Uint8Array, limits: Limits, namedParams: boolean): unknown {
  const { content, named } = readDocument(body, limits);
  if (!('method' in content)) return toAnswer(null, content);
  return toRequests(content, (position) => namedParams || named.has(position));
}

function readAnswers(body: Uint8Array, limits: Limits, sent: unknown): unknown {
  const { content } = readDocument(body, limits);
  if ('method' in content) throw new Error('it is a <methodCall>, where a <methodResponse> should be');
  return toAnswersOf(sent, content);
}

/** The XML-RPC codec, for `HttpClient` and `httpHandler`. A `Peer` throws on it. */
export function xmlrpc({ namedParams = false }: XmlRpcOptions = {}): Codec {
  const codec: HttpCodec = {
    name: 'XML-RPC',
    contentType: 'text/xml',
    otherContentTypes: ['application/xml'],
    binary: false,
    httpOnly: true,
    encode: (message) => `${DECLARATION}${write(message)}\n`,
    decode: (body, limits) => readMessage(body, limits, namedParams),
    decodeAnswer(body, limits, sent) {
      const reader: Codec = { ...codec, decode: () => readAnswers(body, limits, sent) };
      return decodeBody(reader, body, limits) as ReturnType<HttpCodec['decodeAnswer']>;
    },
  };
  return codec;
}
