import type { ExtensionHost } from '../../peer/extension.js';
import { invocationOf, RELEASE, type Terms } from './messages.js';

/**
 * Something of the other side's that we may use. It comes with a new handle each time that it is sent, since each
 * sending can fail or end by itself. All its handles share one proxy.
 */
export interface Holding extends Omit<Terms, 'handle'> {
  /** The method that it first came with. */
  readonly origin: string;
  readonly holder: Holdings;
  /** A call may use any of these. The holding ends when the last one is gone. */
  readonly handles: Set<number>;
  /** A handle whose call has succeeded, so that no error response can free it. Later ones are then released. */
  lasting?: number | undefined;
  /** How often it has arrived and not been disposed of, so that one user's dispose does not end another's use. */
  users: number;
  /** Weak, since a proxy that nothing else refers to is released. */
  proxy?: WeakRef<object>;
}

/** A handle by which to use a holding, unless it has ended. */
export function handleOf({ lasting, handles }: Holding): number | undefined {
  return lasting ?? handles.values().next().value;
}

/** All that one connection holds, by the other side's handles. */
export class Holdings {
  readonly byHandle = new Map<number | undefined, Holding>();
  readonly #host: ExtensionHost;
  readonly #byIdentity = new Map<number, Holding>();
  readonly #collected = new FinalizationRegistry<Holding>((holding) => this.release(holding));

  constructor(host: ExtensionHost) {
    this.#host = host;
  }

  /** The method that the references in a call of ours count as coming with. A call on a proxy passes on its own. */
  originOf(method: string): string {
    const target = invocationOf(method);
    return (target && this.byHandle.get(target.handle)?.origin) ?? method;
  }

  /** Holds a handle, and returns the proxy that its original already has here, or else a new one. */
  add(terms: Terms, origin: string, makeProxy: (holding: Holding) => object): object {
    const { handle, identity, kind, endsWithCall } = terms;
    let holding = this.#byIdentity.get(identity);
    let proxy = holding?.kind === kind && holding.endsWithCall === endsWithCall ? holding.proxy?.deref() : undefined;
    if (holding === undefined || proxy === undefined) {
      holding = { identity, kind, endsWithCall, origin, holder: this, handles: new Set(), users: 0 };
      proxy = makeProxy(holding);
      holding.proxy = new WeakRef(proxy);
      this.#byIdentity.set(identity, holding);
      if (!endsWithCall) this.#collected.register(proxy, holding, holding);
    }
    holding.users++;
    holding.handles.add(handle);
    this.byHandle.set(handle, holding);
    return proxy;
  }

  /** Notes that a handle came in a result, or in a call that has succeeded. A holding needs only one such handle. */
  confirm(handle: number): void {
    const holding = this.byHandle.get(handle);
    if (holding === undefined) return;
    holding.lasting ??= handle;
    if (holding.lasting === handle) return;
    this.#drop(handle, holding);
    this.tellOwner(handle);
  }

  /** Lets go of a handle that its owner has ended, and says whether it was still held. */
  forget(handle: number | undefined): boolean {
    const holding = this.byHandle.get(handle);
    if (holding === undefined) return false;
    // Whoever got this handle may have disposed of the proxy already, so the count of users never falls to zero here.
    if (holding.users > 1) holding.users--;
    this.#drop(handle as number, holding);
    return true;
  }

  /** Lets go of all the handles of a holding, and tells its owner. */
  release(holding: Holding): void {
    for (const handle of holding.handles) {
      this.#drop(handle, holding);
      this.tellOwner(handle);
    }
  }

  tellOwner(handle: number): void {
    void this.#host.direct.notify(RELEASE, { handle, ownedBySender: false });
  }

  #drop(handle: number, holding: Holding): void {
    this.byHandle.delete(handle);
    holding.handles.delete(handle);
    if (holding.lasting === handle) holding.lasting = undefined;
    if (holding.handles.size > 0) return;
    if (this.#byIdentity.get(holding.identity) === holding) this.#byIdentity.delete(holding.identity);
    if (!holding.endsWithCall) this.#collected.unregister(holding);
  }
}
