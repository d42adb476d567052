import type { Client, Peer, PeerClient } from 'jsonrpc-duplex';
import { expectTypeOf } from 'vitest';

interface Api {
  rows(params: { from: number }): AsyncIterable<string>;
  count(): number;
}
declare const peer: Peer<Api, Api>;
type Rows = AsyncGenerator<string, void, undefined>;

expectTypeOf(peer.with({}).with({}).stream('rows', { from: 0 })).toEqualTypeOf<Rows>();
peer.handle('rows', (params, context) => context.peer.stream('rows', params));
export const clients: [PeerClient, PeerClient<Api>, Client] = [peer, peer, peer.with({})];
// @ts-expect-error: it does not stream
peer.with({}).stream('count');
