import type { Client, ConnectionClosedError, Peer, PeerClient } from 'jsonrpc-duplex';
import type { HttpClient } from 'jsonrpc-duplex/http';
import { supervise } from 'jsonrpc-duplex/node';
import { call$, calls$, failed$, notifications$, stream$, toStream } from 'jsonrpc-duplex/rx';
import { type Observable, of } from 'rxjs';
import { expectTypeOf } from 'vitest';
import { LogMessageNotification, ShutdownRequest } from 'vscode-languageserver-protocol';

interface Api {
  sum(a: number, b: number): number;
  rows(query: { table: string }): AsyncIterable<string>;
}
interface Own {
  confirm(question: string): boolean;
  log(params: { text: string }): void;
  ticks(): AsyncIterable<number>;
}
declare const peer: Peer<Api, Own>;
declare const client: Client<Api>;
declare const http: HttpClient<Api>;
declare const untyped: Peer;

expectTypeOf(call$(peer, 'sum', [1, 2], { timeout: 5 })).toEqualTypeOf<Observable<number>>();
expectTypeOf(call$(client, 'sum', [1, 2])).toEqualTypeOf<Observable<number>>();
expectTypeOf(call$(http, 'sum', [1, 2])).toEqualTypeOf<Observable<number>>();
expectTypeOf(call$(http as HttpClient, 'any', {})).toEqualTypeOf<Observable<any>>();
expectTypeOf(call$(untyped, ShutdownRequest.type)).toEqualTypeOf<Observable<void>>();
expectTypeOf(call$(untyped, 'any', {})).toEqualTypeOf<Observable<any>>();
// @ts-expect-error: a misspelt name
call$(peer, 'sun', [1, 2]);
// @ts-expect-error: wrong params
call$(peer, 'sum', ['1', 2]);

expectTypeOf(stream$(peer, 'rows', { table: '' })).toEqualTypeOf<Observable<string>>();
expectTypeOf(
  stream$(
    supervise(() => peer),
    'rows',
    { table: '' },
  ),
).toEqualTypeOf<Observable<string>>();
expectTypeOf(stream$(untyped, 'rows')).toEqualTypeOf<Observable<any>>();
// @ts-expect-error: it does not stream
stream$(peer, 'sum', [1, 2]);
// @ts-expect-error: a bare client has no streams
stream$(client, 'rows', { table: '' });

calls$(peer, 'confirm').subscribe(({ params, reply, replyError, peer }) => {
  expectTypeOf(params).toEqualTypeOf<[question: string]>();
  expectTypeOf(peer).toEqualTypeOf<PeerClient<Api>>();
  reply(true);
  replyError(1, 'no');
  // @ts-expect-error: a wrong result
  reply('yes');
  // @ts-expect-error: the result is missing
  reply();
});
calls$(peer, 'log').subscribe(({ reply }) => reply());
calls$(peer).subscribe(({ params: [a, b], reply }) => reply(a + b));
calls$(untyped, 'any').subscribe(({ params: { name }, reply }) => (name ? reply(name) : reply()));
// @ts-expect-error: the other side's method
calls$(peer, 'sum');

notifications$(peer, 'log').subscribe(({ params }) => expectTypeOf(params).toEqualTypeOf<{ text: string }>());
notifications$(peer, LogMessageNotification.type).subscribe(({ params }) => expectTypeOf(params.message).toBeString());
notifications$(untyped, 'any').subscribe(({ params }) => expectTypeOf(params).toBeAny());
notifications$(peer).subscribe(({ params }) => expectTypeOf(params).toBeAny());
// @ts-expect-error: a misspelt name
notifications$(peer, 'lg');

expectTypeOf(failed$(peer)).toEqualTypeOf<Observable<ConnectionClosedError>>();

peer.handle('ticks', () => toStream(of(1), { buffer: 1, overflow: 'drop-oldest' }));
// @ts-expect-error: wrong values
peer.handle('ticks', () => toStream(of('one')));
