import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { HttpRequest, HttpResponse } from '../../http/endpoint.js';
import { type Body, BodyBuffer } from '../../http/read-body.js';
import type { Load } from '../../router/load.js';
import { abortError, sharedController } from '../../util/abort.js';
import { Wakeup } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import { afterMicrotasks } from '../../util/turns.js';
import { Account } from './budget.js';
import { fullUrlOf } from './request-target.js';
import { asNodeTimeout } from './sockets.js';

/** About the memory that a request and its response take until that is written, besides their bodies. */
const REQUEST_BYTES = 4096;
/** About the memory that one chunk of a body takes besides its bytes. */
const CHUNK_BYTES = 256;

/** A request of `node:http` with its response. A web `Request` and a signal are costly, and are made only on demand. */
export class NodeRequest implements HttpRequest {
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
  readonly socket: Socket;
  readonly load: Load;
  readonly parsed: HttpRequest['parsed'];
  session: unknown;
  /** Ends the request's count toward `maxPeers`. */
  release: (() => void) | undefined;
  /** The memory that its body and its response hold until it has ended. */
  bodyBytes = 0;
  responseBytes = 0;
  readonly #connection: HttpConnection;
  #request: Request | undefined;
  #controller: AbortController | undefined;

  /** `body` is what a framework offers as the body. Some offer `{}` for one that they have left unread. */
  constructor(incoming: IncomingMessage, outgoing: ServerResponse, body: unknown, connection: HttpConnection) {
    this.incoming = incoming;
    this.outgoing = outgoing;
    this.socket = connection.socket;
    this.load = connection.load;
    this.parsed = incoming.readableDidRead || incoming.readableEnded ? { body } : undefined;
    this.#connection = connection;
    // A middleware that listens to the body has set it flowing, and it would be gone before the guards have passed it.
    if (incoming.readableFlowing) incoming.pause();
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

  readBody(limit: number): Promise<Body> {
    return new Promise((resolve, reject) => {
      const buffer = new BodyBuffer(limit);
      const onEnd = (): void => resolve(buffer.take());
      const onData = (chunk: Buffer): void => {
        this.hold(chunk.length + CHUNK_BYTES);
        if (buffer.push(chunk)) return;
        this.incoming.off('data', onData).off('end', onEnd).pause();
        onEnd();
      };
      this.incoming.on('data', onData).on('end', onEnd).on('error', reject).resume();
    });
  }

  waitForTurn(): Promise<void> | undefined {
    return this.#connection.waitForTurn();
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
    if (this.#controller && this.isAbandoned) this.#controller.abort(abortError('The client has gone.'));
  }
}

/** What all the connections of one server share. */
export interface ConnectionSettings {
  readonly bufferedBytes: number;
  readonly grace: number;
  /** Is told just before the budget drops a connection. */
  onDropped(socket: Socket, error: Error): void;
}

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
  readonly load: Account;
  /** Those that have not been answered in full, in the order in which they came. */
  readonly requests: Set<NodeRequest> = new Set();
  /** Wakes when the last of them has ended. */
  readonly idle: Wakeup = new Wakeup();
  readonly #settings: ConnectionSettings;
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
      for (const request of this.requests) this.#end(request);
      this.load.close();
    });
  }

  add(incoming: IncomingMessage, outgoing: ServerResponse, body: unknown): NodeRequest {
    const request = new NodeRequest(incoming, outgoing, body, this);
    this.requests.add(request);
    outgoing.on('close', () => this.#end(request));
    return request;
  }

  /** Requests that came together start one by one, so that each response is counted before the next is made. */
  waitForTurn(): Promise<void> | undefined {
    if (this.requests.size === 1) return undefined;
    this.#lastTurn = this.#lastTurn.then(() => new Promise(afterMicrotasks));
    return this.#lastTurn;
  }

  /** Counts memory for a request until it has ended. */
  hold(request: NodeRequest, bytes: number): void {
    if (!this.requests.has(request)) return;
    request.bodyBytes += bytes;
    this.#bodyBytes += bytes;
    this.load.update();
  }

  /** Counts a response just before it is written, and drops a client that leaves too much unread. */
  willSend(request: NodeRequest, bytes: number): void {
    if (!this.requests.has(request)) return;
    const isOnlyResponse = this.#unreadBytes === 0;
    request.responseBytes = bytes + REQUEST_BYTES;
    this.#unreadBytes += request.responseBytes;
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
    if (!this.requests.delete(request)) return;
    this.#bodyBytes -= request.bodyBytes;
    this.#unreadBytes -= request.responseBytes;
    if (this.#unreadBytes === 0) {
      this.#release?.();
      this.#release = undefined;
    }
    request.release?.();
    request.abortIfAbandoned();
    if (!request.incoming.readableEnded) discardRest(request, this.#settings.grace);
    if (this.requests.size === 0) this.idle.wake();
  }
}
