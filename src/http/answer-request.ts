import {
  type Codec,
  checkTrace,
  type Data,
  decodeBody,
  Exchange,
  excerpt,
  jsonCodec,
  type Limits,
  messageOf,
  pastLimit,
  type ResponseMessage,
  type Router,
  resolveLimits,
  type Trace,
  type Tracer,
  toBytes,
  tracerOf,
  type Unreadable,
  type Untyped,
} from '../base.js';
import { asUtf8, checkHttpCodec, codecFor } from './content-types.js';
import { readBody } from './read-body.js';

/** Options of `httpHandler`. */
export interface HttpHandlerOptions {
  /** A codec that is understood besides JSON. Each request is answered in the codec that it came in. */
  codec?: Codec | undefined;
  /** Further such codecs. */
  accept?: readonly Codec[] | undefined;
  /** `messageBytes`, `depth` and `batchSize` apply. Default: the router's. */
  limits?: Partial<Limits> | undefined;
  /** Answers an unexpected throw with `Internal error` instead of its message. */
  maskErrors?: boolean | undefined;
  /** Refuses the common departures from the specification, which are otherwise understood. */
  strict?: boolean | undefined;
  /** Is told of every message; see `logTrace`. */
  trace?: Trace | undefined;
  /** Shown in traces. */
  name?: string | undefined;
}

type Answer = ResponseMessage | ResponseMessage[];

const DECOMPRESSORS = new Map<string, CompressionFormat>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
]);

function codecsOf({ codec, accept = [] }: HttpHandlerOptions): Codec[] {
  return [codec ?? jsonCodec, ...accept].map(checkHttpCodec);
}

function respond(status: number, contentType: string, body: Data, headers?: Record<string, string>): Response {
  const bytes = toBytes(body);
  return new Response(bytes as BodyInit, {
    status,
    headers: {
      'Content-Type': contentType,
      'Content-Length': String(bytes.length),
      'X-Content-Type-Options': 'nosniff',
      ...headers,
    },
  });
}

/** In plain text, since a client would take an error answer for the method's and pass over the status. */
function refuse(status: number, message: string, headers?: Record<string, string>): Response {
  return respond(status, 'text/plain; charset=utf-8', `${message}\n`, headers);
}

/** The request's body, decompressed, or the response that refuses it. */
async function bodyOf(request: Request, limits: Limits): Promise<Uint8Array | Response> {
  const tooLarge = (what: string): Response => refuse(413, pastLimit(what, 'messageBytes', limits));
  const announced = Number(request.headers.get('content-length'));
  if (announced > limits.messageBytes) return tooLarge(`The request takes ${announced} bytes`);

  const encoding = request.headers.get('content-encoding')?.toLowerCase() || 'identity';
  const format = DECOMPRESSORS.get(encoding);
  if (format === undefined && encoding !== 'identity') {
    const message = `The Content-Encoding ${excerpt(encoding)} is not supported. Use gzip, deflate or none.`;
    return refuse(415, message, { 'Accept-Encoding': 'gzip, deflate' });
  }
  try {
    const stream = format && request.body ? request.body.pipeThrough(new DecompressionStream(format)) : request.body;
    const { bytes, isTooLarge } = await readBody(stream, limits.messageBytes, request.signal);
    return isTooLarge ? tooLarge('The request takes more bytes than allowed') : bytes;
  } catch (cause) {
    return refuse(400, `The request's body could not be read: ${messageOf(cause)}`);
  }
}

async function answerBody(
  exchange: Exchange,
  codec: Codec,
  body: Uint8Array,
  limits: Limits,
  trace: Tracer,
): Promise<Answer | undefined> {
  let message: unknown;
  try {
    message = decodeBody(codec, body, limits);
  } catch (problem) {
    return (problem as Unreadable).toResponse();
  }
  trace('in', message);
  return exchange.answer(message);
}

/** Throws a `TypeError` unless `answerRequest` can work with these, so that a server fails when it is set up. */
export function checkHandlerOptions(router: Router<Untyped, Untyped>, options: HttpHandlerOptions): void {
  if (router?.limits === undefined) throw new TypeError('Serving HTTP needs a Router.');
  codecsOf(options);
  resolveLimits(options.limits, router.limits);
  checkTrace(options.trace);
}

/** Answers one HTTP request, whatever it holds. `request.signal` is the signal of its handlers. */
export async function answerRequest(
  router: Router<Untyped, Untyped>,
  request: Request,
  options: HttpHandlerOptions,
  session?: unknown,
): Promise<Response> {
  if (request.method !== 'POST') {
    return refuse(405, `Calls are made with POST, not ${request.method}.`, { Allow: 'POST' });
  }
  // Any web page can POST the types of a form to any server with no preflight, so those are never read as JSON.
  const codecs = codecsOf(options);
  const contentType = request.headers.get('content-type');
  const codec = codecFor(contentType, codecs);
  if (codec === undefined) {
    const types = [...new Set([...codecs, jsonCodec].map((each) => each.contentType))];
    const given = contentType === null ? 'missing' : excerpt(contentType);
    const message = `The Content-Type is ${given}. Use ${types.join(' or ')}.`;
    return refuse(415, message, { 'Accept-Post': types.join(', ') });
  }
  const limits = resolveLimits(options.limits, router.limits);
  const body = await bodyOf(request, limits);
  if (!ArrayBuffer.isView(body)) return body;

  const maskErrors = options.maskErrors === true || router.maskErrors;
  const { strict } = options;
  const exchange = new Exchange(router.table, { limits, maskErrors, strict, session, request, signal: request.signal });
  const trace = tracerOf(options.trace, options.name);
  const answer = await answerBody(exchange, codec, asUtf8(body, contentType, codec), limits, trace);
  if (answer === undefined) return new Response(null, { status: 204 });
  const response = respond(200, codec.contentType, exchange.encode(codec, answer));
  trace('out', answer, '200 OK');
  return response;
}
