import type { ExtensionHost } from '../../peer/extension.js';
import { pullAll } from '../../peer/features/read-streams.js';
import type { OutgoingOptions } from '../../peer/pending-call.js';
import { dialects } from '../../protocol/dialects.js';
import { ignorableAtEnd } from '../../protocol/errors.js';
import { givenArguments } from '../../protocol/params.js';
import { methodProxy } from '../../protocol/remote.js';
import { leavable } from '../../util/iterables.js';
import { rejected } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import { ASYNC_DISPOSE, DISPOSE } from './loans.js';
import {
  CALL_FUNCTION,
  freedReference,
  INVOKE,
  invocationOf,
  PULL,
  paramsFor,
  RELEASE,
  type Terms,
} from './messages.js';

/** Something of the other side's that we may use. It must not refer to its proxy, or that could never be collected. */
export interface Holding extends Terms {
  /** The method that it came with. */
  readonly origin: string;
  readonly holder: Holdings;
}

/** All that one connection holds, by the other side's handles. */
export class Holdings {
  readonly #host: ExtensionHost;
  readonly #byHandle = new Map<number | undefined, Holding>();
  readonly #collected = new FinalizationRegistry<Holding>((holding) => this.release(holding));

  constructor(host: ExtensionHost) {
    this.#host = host;
  }

  get size(): number {
    return this.#byHandle.size;
  }

  get(handle: number | undefined): Holding | undefined {
    return this.#byHandle.get(handle);
  }

  isHeld(holding: Holding): boolean {
    return this.#byHandle.get(holding.handle) === holding;
  }

  add({ handle, kind, endsWithCall }: Terms, origin: string): Holding {
    const holding = { handle, kind, endsWithCall, origin, holder: this };
    this.#byHandle.set(handle, holding);
    return holding;
  }

  /** The origin of what a call of ours carries: its method, or for a call on a handle that handle's own origin. */
  originOf(method: string): string {
    const target = invocationOf(method);
    return (target && this.get(target.handle)?.origin) ?? method;
  }

  /** Releases a holding once `user` has been collected. */
  releaseAfter(user: object, holding: Holding): void {
    this.#collected.register(user, holding, holding);
  }

  /** Lets go of a holding without telling its owner, who has ended it too. Says whether it was still held. */
  forget(holding: Holding): boolean {
    if (!holding.endsWithCall) this.#collected.unregister(holding);
    return this.isHeld(holding) && this.#byHandle.delete(holding.handle);
  }

  forgetAll(): void {
    for (const holding of this.#byHandle.values()) this.forget(holding);
  }

  /** Lets go of a holding, and tells its owner. */
  release(holding: Holding): void {
    if (this.forget(holding)) this.tellOwner(holding.handle);
  }

  tellOwner(handle: number): void {
    void this.#host.direct.notify(RELEASE, { handle, ownedBySender: false });
  }
}

/** The key under which a proxy has its holding. Every copy of the library knows it, and so refuses another's proxy. */
const HOLDING = Symbol.for('jsonrpc-duplex.holding');

type Send = (member: string, args: unknown[]) => Promise<unknown>;

/** What the proxy of an object shows itself as, when it is printed. */
class Reference {}

/** The holding behind a proxy that can be handed back. */
export function holdingOf(value: object): Holding | undefined {
  return (value as Untyped)[HOLDING];
}

function invoke(host: ExtensionHost, holding: Holding, member: string, args: unknown[]): Promise<unknown> {
  if (host.status.error) return rejected(host.status.error);
  if (!holding.holder.isHeld(holding)) return Promise.reject(freedReference(holding, holding.origin));
  return host.sender.call(
    `${INVOKE}${holding.handle}/${member}`,
    paramsFor(givenArguments(args), host.settings.dialect),
  );
}

function disposableProxy(host: ExtensionHost, holding: Holding): object {
  // A call under way refers to `send`, so that its reference is not collected and released before it is answered.
  const send: Send = (member, args) => ignorableAtEnd(invoke(host, holding, member, args).finally(() => send));
  // A method that was taken off the proxy has only `send`, and must go on working.
  if (!holding.endsWithCall) holding.holder.releaseAfter(send, holding);
  const isFunction = holding.kind === 'function';
  const target: Untyped = isFunction ? (...args: unknown[]) => send(CALL_FUNCTION, args) : new Reference();
  const dispose = (): void => {
    // In StreamJsonRpc a release does not dispose of the object, so its proxies ask for that first.
    const isDotNet = host.settings.dialect === dialects.streamjsonrpc && !isFunction;
    if (isDotNet && holding.holder.isHeld(holding)) void host.direct.notify(`${INVOKE}${holding.handle}/Dispose`);
    holding.holder.release(holding);
  };
  Object.defineProperties(target, {
    [HOLDING]: { value: holding },
    [DISPOSE]: { value: dispose },
    [ASYNC_DISPOSE]: { value: async () => dispose() },
  });
  if (isFunction) return target;
  const methods = methodProxy(send);
  return new Proxy(target, { get: (_target, key) => (Object.hasOwn(target, key) ? target : methods)[key] });
}

async function* pullValues(
  host: ExtensionHost,
  holding: Holding,
  signal: AbortSignal,
): AsyncGenerator<readonly unknown[]> {
  const { holder, handle, origin } = holding;
  // An upload takes as long as its call may, so no single pull has a deadline.
  const options: OutgoingOptions = { signal, deadline: Infinity, stream: { method: origin } };
  const pull = async (): Promise<unknown> => {
    if (!holder.isHeld(holding)) throw host.status.error ?? freedReference(holding, origin);
    return host.direct.call(PULL, { token: handle }, options);
  };
  try {
    yield* pullAll({ method: origin, pull, onFinished: () => holder.forget(holding) });
  } finally {
    holder.release(holding);
  }
}

/** What stands on this side for something that the other side has lent. */
export function proxyFor(host: ExtensionHost, holding: Holding): object {
  if (holding.kind === 'stream') return leavable(undefined, ({ signal }) => pullValues(host, holding, signal));
  // This is an ordinary function, so it can be passed on to any connection as a callback.
  if (holding.kind === 'function' && holding.endsWithCall) {
    return (...args: unknown[]) => invoke(host, holding, CALL_FUNCTION, args);
  }
  return disposableProxy(host, holding);
}
