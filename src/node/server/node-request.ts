import type { IncomingMessage, ServerResponse } from 'node:http';
import { type HttpRequest, type HttpResponse, type ParsedBody, textResponse } from '../../http/endpoint.js';
import { type Body, BodyBuffer } from '../../http/read-body.js';
import { abortError, sharedController } from '../../util/abort.js';

/** What a request needs of the connection that it came by. */
export interface RequestHost {
  /** Returns a promise if the request has to wait before its handlers start. */
  waitForTurn(): Promise<void> | undefined;
  /** Is told of a response just before it is written. */
  willSend(request: NodeRequest, bytes: number): void;
}

const GONE = 'The client has gone.';

/** A request's path and query as the client sent them. Express rewrites `url` inside a mounted router. */
export function urlOf(request: IncomingMessage & { originalUrl?: string }): string {
  return request.originalUrl ?? request.url ?? '/';
}

/** A server with a path serves only that path, and one without serves all. */
export function servesPath(path: string | undefined, request: IncomingMessage): boolean {
  return path === undefined || [urlOf(request), request.url].some((url) => url?.split('?', 1)[0] === path);
}

/** What a request for another path is told. */
export function notFound(): HttpResponse {
  return textResponse(404, 'Nothing is served here.');
}

function collect(incoming: IncomingMessage, limit: number): Promise<Body> {
  return new Promise((resolve, reject) => {
    const buffer = new BodyBuffer(limit);
    const onEnd = (): void => resolve(buffer.take());
    const onData = (chunk: Buffer): void => {
      if (buffer.push(chunk)) return;
      incoming.off('data', onData).off('end', onEnd).pause();
      onEnd();
    };
    incoming.on('data', onData).on('end', onEnd).on('error', reject);
  });
}

/** The URL that a request asks for. If it has no valid Host, that is the address that it came to. */
function fullUrlOf(incoming: IncomingMessage): URL {
  const { socket, headers } = incoming;
  const { localAddress = 'localhost', localPort } = socket;
  const scheme = 'encrypted' in socket && socket.encrypted ? 'https' : 'http';
  const own = `${scheme}://${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort ?? ''}`;
  const named = `${scheme}://${headers.host ?? ''}`;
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

  get method(): string {
    return this.incoming.method ?? '';
  }

  get isAbandoned(): boolean {
    return this.incoming.socket.destroyed && !this.outgoing.writableEnded;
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
      this.#request = new Request(fullUrlOf(incoming), { method, signal });
      const { rawHeaders } = incoming;
      for (let at = 0; at < rawHeaders.length; at += 2) {
        this.#request.headers.append(rawHeaders[at] as string, rawHeaders[at + 1] as string);
      }
    }
    return this.#request;
  }

  header(name: string): string | null {
    return (this.incoming.headers[name] as string | undefined) ?? null;
  }

  async readBody(limit: number): Promise<Body | ParsedBody> {
    if (this.isParsed && this.#parsed === undefined) {
      throw new Error('a middleware has read it, and has left nothing in request.body.');
    }
    const body = this.isParsed ? { parsed: this.#parsed } : await collect(this.incoming, limit);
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

  /** Tells the client to send no more over this connection. */
  closeAfterResponse(): void {
    if (!this.outgoing.headersSent) this.outgoing.setHeader('connection', 'close');
  }

  abortIfAbandoned(): void {
    if (this.#controller && this.isAbandoned) this.#controller.abort(abortError(GONE));
  }
}
