import { isCall } from '../protocol/envelope.js';
import { ErrorCode } from '../protocol/errors.js';
import { type Limits, pastLimit, resolveLimits, withBoundedValues } from '../protocol/limits.js';
import { checkTrace, type Trace, type Tracer, tracerOf } from '../protocol/trace.js';
import { Exchange, type ExchangeOrigin, exchangeSettings } from '../router/exchange.js';
import { Load, overloadOf } from '../router/load.js';
import type { ResponderSettings } from '../router/responder.js';
import type { Router } from '../router/router.js';
import { byteLength, type Data, toBytes } from '../util/bytes.js';
import { excerpt, messageOf, type Untyped } from '../util/values.js';
import { checkDecoded, decodeBody } from '../wire/bodies.js';
import type { Codec } from '../wire/codec.js';
import { jsonCodec } from '../wire/json/json.js';
import { isExactAndShallow } from '../wire/json/parse.js';
import { outlineOf, Unreadable } from '../wire/json/unreadable.js';
import { asUtf8, checkHttpCodec, codecFor, readerFor } from './content-types.js';
import { type Body, readBody } from './read-body.js';

/** How the requests of one HTTP endpoint are read and answered. */
export interface EndpointOptions {
  /** A codec that is understood besides JSON. Each request is answered in the codec that it came in. */
  codec?: Codec | undefined;
  /** Further such codecs. */
  accept?: readonly Codec[] | undefined;
  /** Default: the router's, and 1,000,000 `values` if that has no such limit. */
  limits?: Partial<Limits> | undefined;
  /** Answers an unexpected throw with `Internal error` instead of its message. Default: the router's, or `true`. */
  maskErrors?: boolean | undefined;
  /** Refuses the common departures from the specification, which are otherwise understood. */
  strict?: boolean | undefined;
  /** Is told of every message; see `logTrace`. */
  trace?: Trace | undefined;
  /** Shown in traces. */
  name?: string | undefined;
}

/** @internal One request, as an endpoint needs it from any web server. */
export interface HttpRequest extends ExchangeOrigin {
  readonly method: string;
  readonly signal: AbortSignal;
  /** What its client's requests hold. Without it, all clients count as one. */
  readonly load?: Load | undefined;
  /** If a framework has read the body, what it made of it: a value, or text or bytes that it has decompressed. */
  readonly parsed?: { readonly body: unknown } | undefined;
  /** Takes a name in lower case. */
  header(name: string): string | null;
  /** Stops reading past `limit` bytes, and rejects if the body breaks off. */
  readBody(limit: number): Promise<Body>;
  /** Returns a promise if the request, whose body has been read, must wait before its handlers start. */
  waitForTurn?(): Promise<void> | undefined;
  /** Is told of the memory that the body takes, as it is decompressed. */
  hold?(bytes: number): void;
}

/** @internal One response, for any web server. */
export interface HttpResponse {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body?: Data;
}

/** Text from this length on is turned into bytes once, rather than measured here and encoded by the server. */
const LONG_TEXT = 16 * 1024;
const NO_CONTENT: HttpResponse = { status: 204, headers: {} };
const DECOMPRESSORS = new Map<string, CompressionFormat>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
]);

function responseWith(status: number, contentType: string, data: Data): HttpResponse {
  const body = data.length < LONG_TEXT ? data : toBytes(data);
  const length = String(byteLength(body));
  const headers = { 'content-type': contentType, 'content-length': length, 'x-content-type-options': 'nosniff' };
  return { status, headers, body };
}

/** @internal A refusal is plain text, since a client would take an error response for the method's and pass over the status. */
export function textResponse(status: number, text: string, headers?: Record<string, string>): HttpResponse {
  const response = responseWith(status, 'text/plain; charset=utf-8', text);
  Object.assign(response.headers, headers);
  return response;
}

/** @internal What a client that `authorize` refuses is told. What `authorize` threw is not for it to see. */
export function unauthorized(): HttpResponse {
  // HTTP demands a challenge, and Java's client throws without one. `Basic` would make a browser ask for a password.
  return textResponse(401, 'The client is not authorized.', { 'www-authenticate': 'Bearer' });
}

function decompress({ bytes }: Body, format: CompressionFormat, limit: number, request: HttpRequest): Promise<Body> {
  const stream = new Blob([bytes as BlobPart]).stream().pipeThrough(new DecompressionStream(format));
  return readBody(stream, limit, request.signal, (chunk) => request.hold?.(chunk.length));
}

function unreadBody(why: string): HttpResponse {
  return textResponse(400, `The request's body could not be read: ${why}\n`);
}

/** @internal Checks HTTP requests and answers them from a router, for `httpHandler` and for Node's servers alike. */
export class Endpoint {
  readonly limits: Limits;
  readonly #load = new Load();
  readonly #router: Router<Untyped, Untyped>;
  readonly #codecs: readonly Codec[];
  readonly #settings: ResponderSettings;
  readonly #trace: Tracer;

  /** Throws a `TypeError` on a bad option, so that a server fails when it is set up. */
  constructor(router: Router<Untyped, Untyped>, options: EndpointOptions) {
    if (router?.limits === undefined) throw new TypeError('Serving HTTP needs a Router.');
    const { codec, accept = [], strict } = options;
    this.limits = resolveLimits(options.limits, withBoundedValues(router.limits));
    this.#router = router;
    this.#codecs = [codec ?? jsonCodec, ...accept].map(checkHttpCodec);
    this.#settings = exchangeSettings(
      this.limits,
      router.maskErrors || (options.maskErrors ?? router.maskErrors ?? true),
      strict,
    );
    this.#trace = tracerOf(checkTrace(options.trace), options.name);
  }

  /** The response to one request, whatever it holds. */
  async answer(request: HttpRequest): Promise<HttpResponse> {
    const { method, parsed } = request;
    if (method !== 'POST') return textResponse(405, `Calls are made with POST, not ${method}.\n`, { allow: 'POST' });
    // Any web page can POST the types of a form to any server with no preflight, so those are never read as JSON.
    const contentType = request.header('content-type');
    const codec = codecFor(contentType, this.#codecs);
    if (codec === undefined) return this.#unknownType(contentType);
    const read = parsed ?? (await this.#read(request));
    if ('status' in read) return read;
    if (read.body === undefined) return unreadBody('a middleware has read it, and has left nothing in request.body.');
    const turn = request.waitForTurn?.();
    if (turn) await turn;
    if (request.isAbandoned) return NO_CONTENT;

    const message = this.#decode(codec, read.body, contentType);
    const load = request.load ?? this.#load;
    const overload = overloadOf(load, this.limits);
    // A call is refused with an error response, but a notification must not look as if it had been delivered.
    if (overload && ![message].flat().every(isCall)) return textResponse(503, `${overload}\n`);
    const answer = await new Exchange(this.#router.table, this.#settings, request, codec, load).answer(message);
    if (answer === undefined || request.isAbandoned) return NO_CONTENT;
    this.#trace('out', answer.responses, '200 OK');
    return responseWith(200, codec.contentType, answer.body as Data);
  }

  /** The request's body, decompressed, or the response that refuses it. */
  async #read(request: HttpRequest): Promise<{ body: Uint8Array } | HttpResponse> {
    const { messageBytes } = this.limits;
    const announced = Number(request.header('content-length'));
    if (announced > messageBytes) return this.#tooLarge(`The request takes ${announced} bytes`);
    const encoding = request.header('content-encoding')?.toLowerCase() || 'identity';
    const format = DECOMPRESSORS.get(encoding);
    if (format === undefined && encoding !== 'identity') {
      const text = `The Content-Encoding ${excerpt(encoding)} is not supported. Use gzip, deflate or none.\n`;
      return textResponse(415, text, { 'accept-encoding': 'gzip, deflate' });
    }
    try {
      let body = await request.readBody(messageBytes);
      if (format && !body.isTooLarge) body = await decompress(body, format, messageBytes, request);
      return body.isTooLarge ? this.#tooLarge('The request takes more bytes than allowed') : { body: body.bytes };
    } catch (cause) {
      return unreadBody(messageOf(cause));
    }
  }

  /** The message in a body, or an `Unreadable`. */
  #decode(codec: Codec, body: unknown, contentType: string | null): unknown {
    // A JSON parser can give a string too. Parsed again, that would be a call which the framework's hooks never saw.
    const isEncoded = body instanceof Uint8Array || (typeof body === 'string' && !codec.isJson);
    try {
      const message = isEncoded
        ? decodeBody(
            readerFor(codec, this.#settings.strict),
            typeof body === 'string' ? toBytes(body) : asUtf8(codec, body, contentType),
            this.limits,
          )
        : checkParsed(body, this.limits);
      this.#trace('in', message);
      return message;
    } catch (unreadable) {
      return unreadable;
    }
  }

  #unknownType(contentType: string | null): HttpResponse {
    const types = [...new Set([...this.#codecs, jsonCodec].map((each) => each.contentType))];
    const given = contentType === null ? 'missing' : excerpt(contentType);
    const text = `The Content-Type is ${given}. Use ${types.join(' or ')}.\n`;
    return textResponse(415, text, { 'accept-post': types.join(', ') });
  }

  #tooLarge(what: string): HttpResponse {
    return textResponse(413, `${pastLimit(what, 'messageBytes', this.limits)}\n`);
  }
}

/** Whether a value holds a number that `JSON.parse` may have made by rounding an integer of 64 bits. */
function mayBeRounded(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER && Math.abs(value) <= 2 ** 64;
  return typeof value === 'object' && value !== null && Object.values(value).some(mayBeRounded);
}

/** Returns what a framework has parsed. Throws an `Unreadable` if it is past a limit, or may not be what the client sent. */
function checkParsed(message: unknown, limits: Limits): unknown {
  checkDecoded(message, limits);
  if (isExactAndShallow(message, limits.depth) || !mayBeRounded(message)) return message;
  const problem = "The request holds an integer past 2⁵³, which the web framework's JSON parser may have rounded.";
  const remedy = 'Send it as a string, or have the server leave the bodies of this route unparsed.';
  throw new Unreadable(ErrorCode.InvalidRequest, `${problem} ${remedy}`, outlineOf(message));
}
