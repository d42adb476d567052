import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type HttpRequest, type HttpResponse, type ParsedBody, textResponse } from '../../http/endpoint.js';
import { type Body, BodyBuffer } from '../../http/read-body.js';
import type { Load } from '../../router/load.js';
import { abortError, sharedController } from '../../util/abort.js';
import { ignore } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import { afterMicrotasks } from '../../util/turns.js';
import { Account } from './budget.js';
import { asNodeTimeout } from './sockets.js';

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
  readonly #connection: HttpConnection;
  #request: Request | undefined;
  #controller: AbortController | undefined;

  /** `parsed` is what a framework offers as the body. Some offer `{}` for one that they have left unread. */
  constructor(incoming: IncomingMessage, outgoing: ServerResponse, parsed: unknown, connection: HttpConnection) {
    this.incoming = incoming;
    this.outgoing = outgoing;
    this.isParsed = incoming.readableDidRead || incoming.readableEnded;
    this.#parsed = parsed;
    this.#connection = connection;
  }

  get socket(): Socket {
    return this.#connection.socket;
  }

  get load(): Load {
    return this.#connection.load;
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
    this.#connection.hold(this, bytes);
  }

  async readBody(limit: number): Promise<Body | ParsedBody> {
    if (this.isParsed && this.#parsed === undefined) {
      throw new Error('a middleware has read it, and has left nothing in request.body.');
    }
    const body = this.isParsed ? { parsed: this.#parsed } : await collect(this, limit);
    const turn = this.#connection.waitForTurn();
    if (turn) await turn;
    if (this.isAbandoned) throw new Error(GONE);
    return body;
  }

  respond({ status, headers, body }: HttpResponse): void {
    // A framework may have answered meanwhile, as on a timeout of its own.
    if (this.outgoing.headersSent) return;
    this.#connection.willSend(this, body?.length ?? 0);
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

/** What all the connections of one server share. */
export interface ConnectionSettings {
  readonly bufferedBytes: number;
  readonly grace: number;
  /** Is told once a request has been answered in full, or its client has gone. */
  onEnded(request: NodeRequest): void;
  /** Is told just before the budget drops a connection. */
  onDropped(socket: Socket, error: Error): void;
}

/** About the memory that a request and its response take until that is written, besides their bodies. */
const REQUEST_BYTES = 4096;

/** Closing on a client that is still sending would lose the answer, so the rest is dropped, for a short while. */
function discardRest({ incoming, socket }: NodeRequest, grace: number): void {
  incoming.removeAllListeners('data').resume();
  if (incoming.complete || socket.destroyed) return;
  const stopTimer = startTimer(grace, () => socket.destroy());
  socket.once('close', stopTimer);
  incoming.once('end', () => {
    stopTimer();
    socket.off('close', stopTimer);
  });
}

/** The requests in flight on one socket. There are several if the client sends them without waiting for responses. */
export class HttpConnection {
  /** Over HTTP/2 this stands for one stream, and destroying it leaves the others alone. */
  readonly socket: Socket;
  readonly #settings: ConnectionSettings;
  readonly load: Account;
  /** Each request, with the memory that its body and its response hold. */
  readonly #requests = new Map<NodeRequest, { body: number; response: number }>();
  #bodyBytes = 0;
  #unreadBytes = 0;
  /** While responses are unread, they count as one client, so that one connection cannot fill the server. */
  #release: (() => void) | undefined;
  #lastTurn: Promise<void> = Promise.resolve();

  constructor(socket: Socket, settings: ConnectionSettings) {
    this.socket = socket;
    this.#settings = settings;
    this.load = new Account({
      bufferedBytes: () => this.#bodyBytes + this.#unreadBytes,
      drop(error): void {
        settings.onDropped(socket, error);
        socket.destroy();
      },
    });
    // A response that waits behind another is never told that its client has gone.
    socket.once('close', () => {
      for (const request of this.#requests.keys()) this.#end(request);
      this.load.close();
    });
  }

  add(incoming: IncomingMessage, outgoing: ServerResponse, parsed: unknown): NodeRequest {
    const request = new NodeRequest(incoming, outgoing, parsed, this);
    this.#requests.set(request, { body: 0, response: 0 });
    incoming.on('error', ignore);
    outgoing.on('close', () => this.#end(request));
    return request;
  }

  /** Requests that came together start one by one, so that each response is counted before the next is made. */
  waitForTurn(): Promise<void> | undefined {
    if (this.#requests.size === 1) return undefined;
    this.#lastTurn = this.#lastTurn.then(() => new Promise(afterMicrotasks));
    return this.#lastTurn;
  }

  /** Counts memory for a request until it has ended. */
  hold(request: NodeRequest, bytes: number): void {
    const held = this.#requests.get(request);
    if (held === undefined) return;
    held.body += bytes;
    this.#bodyBytes += bytes;
    this.load.update();
  }

  /** Counts a response just before it is written, and drops a client that leaves too much unread. */
  willSend(request: NodeRequest, bytes: number): void {
    const held = this.#requests.get(request);
    if (held === undefined) return;
    const isOnlyResponse = this.#unreadBytes === 0;
    held.response = bytes + REQUEST_BYTES;
    this.#unreadBytes += held.response;
    this.load.update();
    if (this.#release) request.release?.();
    else this.#release = request.release;
    request.release = undefined;

    const { bufferedBytes, grace } = this.#settings;
    if (this.#unreadBytes <= bufferedBytes) return;
    // One response may be larger than the limit, for as long as the client goes on reading it.
    if (isOnlyResponse) request.outgoing.setTimeout(asNodeTimeout(grace), () => this.socket.destroy());
    else this.socket.destroy();
  }

  #end(request: NodeRequest): void {
    const held = this.#requests.get(request);
    if (held === undefined) return;
    this.#requests.delete(request);
    this.#bodyBytes -= held.body;
    this.#unreadBytes -= held.response;
    if (this.#unreadBytes === 0) {
      this.#release?.();
      this.#release = undefined;
    }
    request.release?.();
    request.abortIfAbandoned();
    if (!request.incoming.readableEnded) discardRest(request, this.#settings.grace);
    this.#settings.onEnded(request);
  }
}
