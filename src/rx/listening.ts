import { Observable, takeUntil } from 'rxjs';
import type { CallEvent } from '../peer/events.js';
import type { Peer } from '../peer/peer.js';
import type { Method, NotificationParamsOf, ParamsOf, ResultOf, Returned } from '../protocol/api-types.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { type MethodType, nameOf, unwrapParams } from '../protocol/params.js';
import type { Untyped } from '../util/values.js';

/** A call that `calls$` has emitted. The subscriber must answer it. */
export interface IncomingCall<Params = Untyped, Result = Untyped, Remote = Untyped> extends CallEvent<Remote> {
  readonly params: Params;
  /** Answers with a result. */
  readonly reply: (
    ...result: undefined extends Result ? [result?: Awaited<Returned<Result>>] : [result: Awaited<Returned<Result>>]
  ) => Promise<void>;
  /** Answers with an error. */
  readonly replyError: (code: number, message?: string, data?: unknown) => Promise<void>;
}

/** What `notifications$` emits. */
export interface IncomingNotification<Params = Untyped> {
  readonly method: string;
  readonly params: Params;
}

type Filter = string | MethodType | undefined;

function detailed<Event extends string>(event: Event, method: Filter): Event | `${Event}::${string}` {
  return method === undefined ? event : `${event}::${nameOf(method)}`;
}

function paramsFor(method: Filter, params: unknown): unknown {
  return typeof method === 'object' ? unwrapParams(method, params) : params;
}

/** Emits the error with which the connection ended, however late the subscription is, and completes. */
export function failed$(peer: Peer): Observable<ConnectionClosedError> {
  if (!peer?.connection) throw new TypeError('This takes a Peer. On a supervisor, listen with on().');
  return new Observable((subscriber) => {
    const emit = (error: ConnectionClosedError): void => {
      subscriber.next(error);
      subscriber.complete();
    };
    // Waiting on `closed` would keep every past subscriber in memory.
    const listening = peer.connection.onEnd(emit);
    return () => listening.dispose();
  });
}

/** Emits the calls that have no handler, while subscribed. Completes when the connection ends. */
export function calls$<Remote>(peer: Peer<Remote>): Observable<IncomingCall<Untyped, Untyped, Remote>>;
/** Emits the calls of one method, while subscribed. Completes when the connection ends. */
export function calls$<Remote, Local, const Name extends Method<Local>>(
  peer: Peer<Remote, Local>,
  method: Name,
): Observable<IncomingCall<ParamsOf<Local, Name>, ResultOf<Local, Name>, Remote>>;
export function calls$(peer: Peer, method?: Filter): Observable<IncomingCall> {
  return new Observable<IncomingCall>((subscriber) => {
    const listening = peer.on(detailed('handle-call', method), (call) => {
      // A call may have waited for an async listener ahead of this one, and the subscriber left meanwhile.
      if (subscriber.closed) return false;
      subscriber.next(answerable(peer, call, paramsFor(method, call.params)));
      return true;
    });
    return () => listening.dispose();
  }).pipe(takeUntil(failed$(peer)));
}

function answerable(answerer: Peer, call: CallEvent, params: unknown): IncomingCall {
  const { id, method, peer, session, signal, meta, done, progress, partialResult } = call;
  const context = { id, method, peer, session, signal, meta, done, progress, partialResult };
  return {
    ...context,
    params,
    reply: (result) => answerer.reply(id, result),
    replyError: (code, message, data) => answerer.replyError(id, code, message, data),
  };
}

/** Emits every notification. Completes when the connection ends. */
export function notifications$(peer: Peer): Observable<IncomingNotification>;
/** Emits the notifications of one method. Completes when the connection ends. */
export function notifications$<Local, const Name extends Method<Local>>(
  peer: Peer<Untyped, Local>,
  method: Name,
): Observable<IncomingNotification<NotificationParamsOf<Local, Name>>>;
export function notifications$(peer: Peer, method?: Filter): Observable<IncomingNotification> {
  return new Observable<IncomingNotification>((subscriber) => {
    const listening = peer.on(detailed('notification', method), (event) => {
      subscriber.next({ method: event.method, params: paramsFor(method, event.params) });
    });
    return () => listening.dispose();
  }).pipe(takeUntil(failed$(peer)));
}
