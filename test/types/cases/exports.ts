// Each of these must have a type that `declaration: true` can write down.
import { type Client, type Method, Peer, pair, Router, type Transport } from 'jsonrpc-duplex';
import { call$, calls$, notifications$ } from 'jsonrpc-duplex/rx';

export interface Api {
  files: { read(params: { path: string }): string };
  rows(): AsyncIterable<number>;
}
declare const transport: Transport;

export const peer = new Peer<Api, Api>(transport);
export const peers = pair<Api>();
export const router = new Router<Api>();
export const { remote, notifier, closed, codec } = peer;
export const { files } = peer.remote;
export const client = peer.with({ timeout: 1 });
export const registration = router.handle('files.read', () => '');
export const read = (path: string) => peer.call('files.read', { path });
export const readAll = () => peer.batch([{ method: 'files.read', params: { path: '' } }]);
export const rows = () => peer.stream('rows');
export const answer = () => router.dispatch({});
export function remoteOf<Contract>(client: Client<Contract>) {
  return client.remote;
}
export const ask = <Name extends Method<Api, 'call'>>(...args: Parameters<typeof peer.call<Name>>) =>
  peer.call<Name>(...args);
export const text$ = call$(peer, 'files.read', { path: '' });
export const reads$ = calls$(peer, 'files.read');
export const all$ = notifications$(peer);
