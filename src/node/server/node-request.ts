import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type HttpRequest, type HttpResponse, type ParsedBody, textResponse } from '../../http/endpoint.js';
import { type Body, BodyBuffer } from '../../http/read-body.js';
import type { Load } from '../../router/load.js';
import { abortError, sharedController } from '../../util/abort.js';

/** What a request needs of the connection that it came by. */
export interface RequestHost {
  /** Over HTTP/2 this stands for one stream, and destroying it leaves the others alone. */
  readonly socket: Socket;
  readonly load: Load;
  /** Counts memory for a request until it has ended. */
  hold(request: NodeRequest, bytes: number): void;
  /** Returns a promise if the request has to wait before its handlers start. */
  waitForTurn(): Promise<void> | undefined;
  /** Is told of a response just before it is written. */
  willSend(request: NodeRequest, bytes: number): void;
}

const GONE = 'The client has gone.';
/** About the memory that one chunk of a body takes besides its bytes. */
const CHUNK_BYTES = 256;

/** A request may name its target as a whole URL, as it would to a proxy. */
function withoutOrigin(target = '/'): string {
  return target.startsWith('/') ? target : target.replace(/^https?:\/\/[^/?]*\/?/i, '/');
}

/** The host that a request is for. HTTP/2 has its own name for that header. */
export function hostHeaderOf(headers: IncomingHttpHeaders): string | undefined {
  return (headers[':authority'] as string | undefined) ?? headers.host;
}

/** A request's path and query as the client sent them. Express rewrites `url` inside a mounted router. */
export function urlOf(request: IncomingMessage & { originalUrl?: string }): string {
  return withoutOrigin(request.originalUrl ?? request.url);
}

/** A server with a path serves only that path, and one without serves all. */
export function servesPath(path: string | undefined, request: IncomingMessage): boolean {
  return (
    path === undefined || [urlOf(request), withoutOrigin(request.url)].some((url) => url.split('?', 1)[0] === path)
  );
}

/** What a request for another path is told. */
export function notFound(): HttpResponse {
  return textResponse(404, 'Nothing is served here.');
}

function collect(request: NodeRequest, limit: number): Promise<Body> {
  const { incoming } = request;
  return new Promise((resolve, reject) => {
    const buffer = new BodyBuffer(limit);
    const onEnd = (): void => resolve(buffer.take());
    const onData = (chunk: Buffer): void => {
      request.hold(chunk.length + CHUNK_BYTES);
      if (buffer.push(chunk)) return;
      incoming.off('data', onData).off('end', onEnd).pause();
      onEnd();
    };
    incoming.on('data', onData).on('end', onEnd).on('error', reject);
  });
}

/** The URL that a request asks for. If it has no valid Host, that is the address that it came to. */
function fullUrlOf(incoming: IncomingMessage, socket: Socket): URL {
  const { localAddress = 'localhost', localPort } = socket;
  const scheme = 'encrypted' in socket && socket.encrypted ? 'https' : 'http';
  const own = `${scheme}://${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort ?? ''}`;
  const named = `${scheme}://${hostHeaderOf(incoming.headers) ?? ''}`;
  const base = URL.canParse(named) ? named : own;
  const url = new URL(URL.canParse(urlOf(incoming), base) ? urlOf(incoming) : '/', base);
  // A `Request` takes no URL that has credentials.
  return Object.assign(url, { username: '', password: '' });
}

/** A request of `node:http` with its response. A web `Request` and a signal are costly, and are made only on demand. */
export class NodeRequest implements HttpRequest<void> {
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
  readonly isParsed: boolean;
  session: unknown;
  /** Ends the request's count toward `maxPeers`. */
  release: (() => void) | undefined;
  readonly #parsed: unknown;
  readonly #host: RequestHost;
  #request: Request | undefined;
  #controller: AbortController | undefined;

  /** `parsed` is what a framework offers as the body. Some offer `{}` for one that they have left unread. */
  constructor(incoming: IncomingMessage, outgoing: ServerResponse, parsed: unknown, host: RequestHost) {
    this.incoming = incoming;
    this.outgoing = outgoing;
    this.isParsed = incoming.readableDidRead || incoming.readableEnded;
    this.#parsed = parsed;
    this.#host = host;
  }

  get socket(): Socket {
    return this.#host.socket;
  }

  get load(): Load {
    return this.#host.load;
  }

  get method(): string {
    return this.incoming.method ?? '';
  }

  get isAbandoned(): boolean {
    return this.socket.destroyed && !this.outgoing.writableEnded;
  }

  get signal(): AbortSignal {
    this.#controller ??= sharedController();
    this.abortIfAbandoned();
    return this.#controller.signal;
  }

  /** It has no body, since that has been read by the time that a handler runs. */
  get request(): Request {
    if (this.#request === undefined) {
      const { incoming, method, signal } = this;
      this.#request = new Request(fullUrlOf(incoming, this.socket), { method, signal });
      const { rawHeaders } = incoming;
      for (let at = 0; at < rawHeaders.length; at += 2) {
        const name = rawHeaders[at] as string;
        // HTTP/2 sends the method and the URL as headers whose names start with a colon.
        if (!name.startsWith(':')) this.#request.headers.append(name, rawHeaders[at + 1] as string);
      }
    }
    return this.#request;
  }

  header(name: string): string | null {
    return (this.incoming.headers[name] as string | undefined) ?? null;
  }

  hold(bytes: number): void {
    this.#host.hold(this, bytes);
  }

  async readBody(limit: number): Promise<Body | ParsedBody> {
    if (this.isParsed && this.#parsed === undefined) {
      throw new Error('a middleware has read it, and has left nothing in request.body.');
    }
    const body = this.isParsed ? { parsed: this.#parsed } : await collect(this, limit);
    const turn = this.#host.waitForTurn();
    if (turn) await turn;
    if (this.isAbandoned) throw new Error(GONE);
    return body;
  }

  respond({ status, headers, body }: HttpResponse): void {
    // A framework may have answered meanwhile, as on a timeout of its own.
    if (this.outgoing.headersSent) return;
    this.#host.willSend(this, body?.length ?? 0);
    if (!this.isAbandoned) this.outgoing.writeHead(status, headers).end(body);
  }

  /** Tells the client to send no more over this connection. HTTP/2 forbids that header. */
  closeAfterResponse(): void {
    if (!this.outgoing.headersSent && this.incoming.httpVersionMajor === 1)
      this.outgoing.setHeader('connection', 'close');
  }

  abortIfAbandoned(): void {
    if (this.#controller && this.isAbandoned) this.#controller.abort(abortError(GONE));
  }
}
