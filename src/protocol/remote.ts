import type { Untyped } from '../util/values.js';
import type { CallOptions, Client, NotifyOptions, WaitOptions } from './client.js';
import type { NotifierOf, RemoteOf } from './contract.js';
import { argumentsToParams } from './params.js';

/** The three methods that the rest of a `Client` is derived from. */
export interface Sender {
  call(method: Untyped, params?: Untyped, options?: CallOptions): Promise<Untyped>;
  notify(method: Untyped, params?: Untyped, options?: NotifyOptions): Promise<void>;
  batch(entries: Untyped, options?: WaitOptions): Promise<Untyped>;
}

function methodProxy(send: (method: string, params: unknown) => Promise<unknown>, name?: string): Untyped {
  // The root is no function, so that nothing takes it for a callback.
  return new Proxy(name === undefined ? {} : () => {}, {
    get: (_target, key) => {
      // `String`, `await`, `JSON.stringify` and inspection look these up, and must not start a call.
      if (key === Symbol.toPrimitive) return () => name ?? '';
      if (typeof key === 'symbol' || key === 'then' || key === 'toJSON') return undefined;
      return methodProxy(send, name === undefined ? key : `${name}.${key}`);
    },
    apply: (_target, _this, args) => send(name as string, argumentsToParams(args)),
  });
}

/** What every client derives from its three methods. The proxies are made on demand. */
export class Face<Api = Untyped> {
  readonly #sender: Sender;
  #remote: Untyped;
  #notifier: Untyped;

  constructor(sender: Sender) {
    this.#sender = sender;
  }

  get remote(): RemoteOf<Api> {
    this.#remote ??= methodProxy((method, params) => this.#sender.call(method, params));
    return this.#remote;
  }

  get notifier(): NotifierOf<Api> {
    this.#notifier ??= methodProxy((method, params) => this.#sender.notify(method, params));
    return this.#notifier;
  }

  with(defaults: WaitOptions): Client<Api> {
    return clientWith(this.#sender, defaults) as Untyped;
  }
}

/** Makes a whole `Client` that sends through `sender`, with default options. */
export function clientWith(sender: Sender, defaults: WaitOptions): Client {
  const merged = <Options extends object>(options: Options | undefined): Options & WaitOptions => {
    const given = Object.entries(options ?? {}).filter(([, value]) => value !== undefined);
    return { ...defaults, ...(Object.fromEntries(given) as Options) };
  };
  const sends: Sender = {
    call: (method, params, options) => sender.call(method, params, merged(options)),
    notify: (method, params, options) => sender.notify(method, params, merged(options)),
    batch: (entries, options) => sender.batch(entries, merged(options)),
  };
  const { remote, notifier } = new Face(sends);
  return { ...sends, remote, notifier, with: (more) => clientWith(sender, merged(more)) };
}
