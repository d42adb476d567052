import type { Peer, Router } from 'jsonrpc-duplex';
import { expectTypeOf } from 'vitest';
import * as rpc from 'vscode-jsonrpc';
import { NotificationType, NotificationType0, RequestType, RequestType0, RequestType2 } from 'vscode-jsonrpc';
import * as lsp from 'vscode-languageserver-protocol';

declare const peer: Peer;
declare const typed: Peer<{ ping(): void }, { pong(): void }>;
declare const router: Router;
const Length = new RequestType<string, number, void>('length');
const Now = new RequestType0<number, void>('now');
const Log = new NotificationType<{ text: string }>('log');
const Bye = new NotificationType0('bye');
const at = { textDocument: { uri: 'file:///a.ts' }, position: { line: 0, character: 0 } };

expectTypeOf(peer.call(Length, 'abc')).toEqualTypeOf<Promise<number>>();
expectTypeOf(typed.call(Now)).toEqualTypeOf<Promise<number>>();
expectTypeOf(peer.call(new RequestType2<1, 2, 3, void>('two'), [1, 2])).resolves.toBeAny();
peer.notify(Log, { text: '' });
typed.notify(Bye);
// @ts-expect-error: wrong params
peer.call(Length, 3);
// @ts-expect-error: it takes none
peer.notify(Bye, {});
// @ts-expect-error: the params are missing
peer.notify(Log);

router.handle(Length, (text) => text.length);
typed.handle(Now, async () => 0);
typed.onNotification(Log, (params) => expectTypeOf(params).toEqualTypeOf<{ text: string }>());
peer.handle(Bye, () => {});
// @ts-expect-error: a wrong result
router.handle(Length, (text) => text);

expectTypeOf(peer.call(lsp.HoverRequest.type, at)).toEqualTypeOf<Promise<lsp.Hover | null>>();
expectTypeOf(peer.with({}).call(lsp.ShutdownRequest.type)).toEqualTypeOf<Promise<void>>();
expectTypeOf(peer.batch([{ method: lsp.HoverRequest.type, params: at }, { method: Now }])).toEqualTypeOf<
  Promise<[PromiseSettledResult<lsp.Hover | null>, PromiseSettledResult<number>]>
>();
peer.notify(lsp.InitializedNotification.type, {});
peer.notify(lsp.ExitNotification.type);
peer.handle(lsp.ConfigurationRequest.type, ({ items }) => items.map(() => null));
peer.handle(lsp.RegistrationRequest.type, () => {});
peer.handle(lsp.InitializeRequest.type, () => ({ capabilities: { textDocumentSync: 1 } }));
peer.handle(lsp.HoverRequest.type, async () => ({ contents: { kind: 'markdown', value: '' } }));
peer.onNotification(lsp.PublishDiagnosticsNotification.type, ({ diagnostics }) => {
  expectTypeOf(diagnostics).toEqualTypeOf<lsp.Diagnostic[]>();
});
// @ts-expect-error: the position is missing
peer.call(lsp.HoverRequest.type, { textDocument: at.textDocument });

const Moved = new rpc.NotificationType2<string, number>('moved');
const Copied = new rpc.NotificationType3<string, number, boolean>('copied');
const Pad = new rpc.RequestType3<string, number, boolean, string, void>('pad');
peer.notify(Moved, ['a', 1]);
peer.notify(Copied, ['a', 1, true]);
peer.call(Pad, ['a', 1, true]);
peer.onNotification(Moved, (params) => expectTypeOf(params).toEqualTypeOf<[string, number]>());
peer.onNotification(Copied, (params) => expectTypeOf(params).toEqualTypeOf<[string, number, boolean]>());
peer.handle(Pad, (params) => expectTypeOf(params).toEqualTypeOf<[string, number, boolean]>());
expectTypeOf(peer.waitFor(Moved)).toEqualTypeOf<Promise<[string, number]>>();
// @ts-expect-error: wrong params
peer.notify(Moved, [1, 'a']);
// @ts-expect-error: a param is missing
peer.call(Pad, ['a', 1]);

// @ts-expect-error: a request is no notification
peer.notify(Length, 'abc');
// @ts-expect-error: a request is no notification
peer.notify(Now);
// @ts-expect-error: a request is no notification
typed.with({}).notify(lsp.HoverRequest.type, at);
// @ts-expect-error: a request is no notification
peer.notify(lsp.ShutdownRequest.type);
// @ts-expect-error: a notification has no answer
peer.call(Log, { text: '' });
// @ts-expect-error: a notification has no answer
typed.call(lsp.ExitNotification.type);
// These classes have the very shape of a request's with two params fewer, so it is the count of params that refuses them.
// @ts-expect-error: a notification has no answer
peer.call(Moved, ['a', 1]);
// @ts-expect-error: a notification has no answer
peer.call(Copied, ['a', 1, true]);
// @ts-expect-error: a notification has no answer
peer.call(new rpc.NotificationType4<1, 2, 3, 4>('four'), [1, 2, 3, 4]);

export function sendRequest<P, R, E>(type: RequestType<P, R, E>, params: P, signal?: AbortSignal): Promise<R> {
  return peer.call(type, params, { signal });
}
export function sendProtocolRequest<P, R, PR, E, RO>(
  type: lsp.ProtocolRequestType<P, R, PR, E, RO>,
  params: P,
): Promise<R> {
  return typed.with({}).call(type, params);
}
export function sendBareRequest<R, E>(type: RequestType0<R, E>): Promise<R> {
  return typed.call(type);
}
export function sendNotification<P>(type: NotificationType<P>, params: P): Promise<void> {
  return peer.notify(type, params);
}
export function onRequest<P, R, E>(type: RequestType<P, R, E>, handler: (params: P) => R | Promise<R>) {
  return router.handle(type, handler);
}
export function onNotification<P>(type: NotificationType<P>, handler: (params: P) => void) {
  return typed.onNotification(type, handler);
}
