import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { ignore } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import { afterMicrotasks } from '../../util/turns.js';
import { Account } from './budget.js';
import { NodeRequest, type RequestHost } from './node-request.js';
import { asNodeTimeout } from './sockets.js';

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
export class HttpConnection implements RequestHost {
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

  hold(request: NodeRequest, bytes: number): void {
    const held = this.#requests.get(request);
    if (held === undefined) return;
    held.body += bytes;
    this.#bodyBytes += bytes;
    this.load.update();
  }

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
