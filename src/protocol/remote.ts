import { isMembers, type Untyped } from '../util/values.js';
import type { NotifierOf, RemoteOf } from './api-types.js';
import type { CallOptions, NotifyOptions, PeerClient } from './client.js';
import type { WaitOptions } from './deadline.js';
import { argumentsToParams, givenArguments, isPlainData } from './params.js';

/** The three methods that the rest of a `Client` is derived from. */
export interface Sender {
  call(method: Untyped, params?: Untyped, options?: CallOptions): Promise<Untyped>;
  notify(method: Untyped, params?: Untyped, options?: NotifyOptions): Promise<void>;
  batch(entries: Untyped, options?: WaitOptions): Promise<Untyped>;
}

/** A sender over a connection. */
interface StreamSender extends Sender {
  stream(method: Untyped, params?: Untyped, options?: WaitOptions): AsyncIterable<unknown>;
}

/** Names that `await`, `JSON.stringify` and the printers and matchers of test runners look up. They are no methods. */
const PROBES = /^(then|toJSON|constructor|asymmetricMatch|@@.*|\$\$.*)$/;
/** The key under which a method proxy gives its `send`. It tells `remote.add.call(remote, 1)` from a call of "add.call". */
const SENDER = Symbol('the sender of a method proxy');

/** An object on which any dotted name is a function that sends. */
export function methodProxy(
  send: (method: string, args: unknown[]) => Promise<unknown>,
  name?: string,
  parent?: Untyped,
): Untyped {
  const memberOf = (target: Untyped, key: string | symbol): unknown => {
    if (key === SENDER) return send;
    if (key === Symbol.toPrimitive) return () => name ?? '';
    if (typeof key === 'symbol' || PROBES.test(key)) return undefined;
    // A test's spy is set on the proxy. A function's own `name` and `length` are never writable.
    if (Object.getOwnPropertyDescriptor(target, key)?.writable) return target[key];
    return methodProxy(send, name === undefined ? key : `${name}.${key}`, name === undefined ? undefined : proxy);
  };
  // The root is no function, so that nothing takes it for a callback.
  const proxy: Untyped = new Proxy(name === undefined ? {} : () => {}, {
    get: memberOf,
    getOwnPropertyDescriptor(target, key) {
      const value = typeof key === 'string' && memberOf(target, key);
      return (
        Reflect.getOwnPropertyDescriptor(target, key) ??
        (value ? { value, writable: true, configurable: true } : undefined)
      );
    },
    apply(_target, _this, args) {
      // Compilers turn `remote.add?.(1)` into `remote.add.call(remote, 1)`.
      const helper = parent && args[0]?.[SENDER] === send && /\.(call|apply|bind)$/.exec(name as string)?.[1];
      return helper
        ? Function.prototype[helper as 'call'].apply(parent, args as [unknown])
        : send(name as string, givenArguments(args));
    },
  });
  return proxy;
}

/** Whether a lone instance goes by name depends on the connection, which a supervisor may not have yet. */
function paramsAndOptions(args: unknown[]): [params: unknown, options?: NotifyOptions] {
  const params = argumentsToParams(args);
  return isMembers(params) && !isPlainData(params) ? [params, { isLoneInstance: true }] : [params];
}

/** The `remote`, `notifier` and `with` that every client derives from its three methods. The proxies are made on demand. */
export class Face<Api = Untyped> {
  readonly #sender: Sender;
  #remote: Untyped;
  #notifier: Untyped;

  constructor(sender: Sender) {
    this.#sender = sender;
  }

  get remote(): RemoteOf<Api> {
    this.#remote ??= methodProxy((method, args) => this.#sender.call(method, ...paramsAndOptions(args)));
    return this.#remote;
  }

  get notifier(): NotifierOf<Api> {
    this.#notifier ??= methodProxy((method, args) => this.#sender.notify(method, ...paramsAndOptions(args)));
    return this.#notifier;
  }

  with(defaults: WaitOptions): PeerClient<Api> {
    return clientWith(this.#sender as StreamSender, defaults) as Untyped;
  }
}

/** Makes a whole client that sends through `sender`, with default options. */
export function clientWith(sender: StreamSender, defaults: WaitOptions): PeerClient {
  const merged = <Options extends object>(options: Options | undefined): Options & WaitOptions => {
    const given = Object.entries(options ?? {}).filter(([, value]) => value !== undefined);
    return { ...defaults, ...(Object.fromEntries(given) as Options) };
  };
  const sends: Sender = {
    call: (method, params, options) => sender.call(method, params, merged(options)),
    notify: (method, params, options) => sender.notify(method, params, merged(options)),
    batch: (entries, options) => sender.batch(entries, merged(options)),
  };
  const stream = (method: Untyped, ...[params, options]: Untyped): Untyped =>
    sender.stream(method, params, merged(options));
  const { remote, notifier } = new Face(sends);
  return { ...sends, stream, remote, notifier, with: (more) => clientWith(sender, merged(more)) };
}
