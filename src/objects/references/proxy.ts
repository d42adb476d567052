import type { ExtensionHost } from '../../peer/extension.js';
import { pullAll } from '../../peer/features/read-streams.js';
import type { OutgoingOptions } from '../../peer/pending-call.js';
import { UNKNOWN_TOKEN } from '../../protocol/enumerator.js';
import { givenArguments } from '../../protocol/params.js';
import { methodProxy } from '../../protocol/remote.js';
import { leavable } from '../../util/iterables.js';
import { onIgnoredRejection } from '../../util/promises.js';
import { excerpt, messageOf, type Untyped } from '../../util/values.js';
import { type Holding, handleOf } from './holdings.js';
import { ASYNC_DISPOSE, DISPOSE } from './loans.js';
import { CALL_FUNCTION, freedReference, INVOKE, PULL, paramsFor } from './messages.js';

/** The key under which a proxy has its holding. Every copy of the library knows it, and so refuses another's proxy. */
const HOLDING = Symbol.for('jsonrpc-duplex.holding');

/** The proxy of an object is printed with the name of this class. */
class Reference {}

/** The holding behind a proxy that can be handed back. */
export function holdingOf(value: object): Holding | undefined {
  return (value as Untyped)[HOLDING];
}

/** What stands on this side for something that the other side has lent. */
export function proxyFor(host: ExtensionHost, holding: Holding): object {
  if (holding.kind === 'stream') return leavable(undefined, ({ signal }) => pullValues(host, holding, signal));
  if (holding.kind === 'object' || !holding.endsWithCall) return disposableProxy(host, holding);
  // This has no holding on it, so it can be passed on to any connection as a callback.
  return readOnly((...args: unknown[]) => reported(host, holding, invoke(host, holding, CALL_FUNCTION, args)));
}

function invoke(host: ExtensionHost, holding: Holding, member: string, args: unknown[]): Promise<unknown> {
  const handle = handleOf(holding);
  if (handle === undefined) return Promise.reject(host.status.error ?? freedReference(holding, holding.origin));
  return host.sender.call(`${INVOKE}${handle}/${member}`, paramsFor(givenArguments(args), host.settings.dialect));
}

/**
 * Listeners and callbacks are often called with no `await`, and the other side must not be able to end this process
 * by a throw or a cancellation. So a failure that is ignored is a warning, unless the call or connection had only ended.
 */
function reported(host: ExtensionHost, holding: Holding, outcome: Promise<unknown>): Promise<unknown> {
  return onIgnoredRejection(outcome, (cause: Untyped) => {
    if (host.status.caused(cause) || (holding.endsWithCall && cause?.code === UNKNOWN_TOKEN)) return;
    const what = `A call on the ${holding.kind} that came with ${excerpt(holding.origin)}`;
    const message = `${what} failed, and nothing awaits it: ${messageOf(cause)}`;
    host.events.warn({ kind: 'handler', message, cause }, true);
  });
}

function refuseChange(_target: object, key: string | symbol): never {
  throw new TypeError(
    `Cannot change "${String(key)}" of a reference, since the original would not change. Call a method of it.`,
  );
}

/** An assignment would only change the proxy. A test's spy uses `defineProperty`, which still works. */
function readOnly<Target extends object>(target: Target, get?: ProxyHandler<Target>['get']): Target {
  return new Proxy<Target>(target, { set: refuseChange, ...(get && { get }) });
}

/** Any dotted name on a proxy is a method, and none can be assigned to. */
function methodOf(parent: Untyped, key: string | symbol): unknown {
  const member = parent[key];
  return typeof key === 'string' && typeof member === 'function' ? readOnly(member, methodOf) : member;
}

function disposableProxy(host: ExtensionHost, holding: Holding): object {
  function send(member: string, args: unknown[]): Promise<unknown> {
    // Naming the proxy keeps it from being collected while a call is under way, or while one of its methods is kept.
    const outcome = invoke(host, holding, member, args).finally(() => proxy);
    return reported(host, holding, outcome);
  }
  const isFunction = holding.kind === 'function';
  const dispose = (): void => {
    const handle = handleOf(holding);
    if (handle === undefined || --holding.users > 0) return;
    const disposeMethods = isFunction ? undefined : host.settings.dialect.disposeMethods;
    for (const method of disposeMethods ?? []) void host.direct.notify(`${INVOKE}${handle}/${method}`);
    holding.holder.release(holding);
  };
  const target: Untyped = isFunction ? (...args: unknown[]) => send(CALL_FUNCTION, args) : new Reference();
  Object.defineProperties(target, {
    [HOLDING]: { value: holding },
    [DISPOSE]: { value: dispose },
    [ASYNC_DISPOSE]: { value: async () => dispose() },
  });
  const methods = methodProxy(send);
  const get = (_: object, key: string | symbol): unknown =>
    Object.hasOwn(target, key) ? target[key] : methodOf(methods, key);
  const proxy: object = readOnly(target, isFunction ? undefined : get);
  return proxy;
}

async function* pullValues(
  host: ExtensionHost,
  holding: Holding,
  signal: AbortSignal,
): AsyncGenerator<readonly unknown[]> {
  const { holder, origin } = holding;
  // An upload takes as long as its call may, so no single pull has a deadline.
  const options: OutgoingOptions = { signal, deadline: Infinity, stream: { method: origin } };
  const pull = async (): Promise<unknown> => {
    const token = handleOf(holding);
    if (token === undefined) throw host.status.error ?? freedReference(holding, origin);
    return host.direct.call(PULL, { token }, options);
  };
  try {
    yield* pullAll({ method: origin, pull, onFinished: () => holder.forget(handleOf(holding)) });
  } finally {
    holder.release(holding);
  }
}
