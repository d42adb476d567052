import { type Client, Peer, pair, Router, type Transport } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { expectTypeOf } from 'vitest';

interface Api {
  sum(a: number, b: number): number;
  files: { read(params: { path: string }): string };
  rows(): AsyncIterable<number>;
}
interface Own {
  log(text: string): void;
}
interface Other {
  sum(a: string): string;
}
declare const transport: Transport;
const router = new Router<Own, Api>();
const peer = new Peer<Api, Own>(transport, { router });
const untyped = new Peer(transport, { router });
declare function accept<Type>(value: Type): void;

accept<Peer>(peer);
accept<Peer<Api>>(peer);
accept<Client<Api>>(peer);
accept<Client>(peer);
accept<Client>(peer.with({}));
accept<Client>(new HttpClient<Api>('http://localhost'));
accept<Client<Pick<Api, 'sum'>>>(peer);
accept<Router>(router);
accept<Peer<Api, Own>>(untyped);
accept<Client<Api>>(untyped);
// @ts-expect-error: another contract
accept<Peer<Other>>(peer);
// @ts-expect-error: another contract
accept<Client<Other>>(peer);
// @ts-expect-error: another contract
accept<Client<Other>>(peer.with({}));
// @ts-expect-error: no router
new Peer(transport, { router: {} });

expectTypeOf(pair<Api, Own>()).toEqualTypeOf<[Peer<Api, Own>, Peer<Own, Api>]>();

class Service extends Peer<Api> {
  double(n: number) {
    return this.call('sum', [n, n]);
  }
}
accept<Peer>(new Service(transport));
