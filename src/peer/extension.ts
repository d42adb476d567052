import type { Dialect } from '../protocol/dialects.js';
import type { Limits } from '../protocol/limits.js';
import type { Sender } from '../protocol/remote.js';
import type { Context, IncomingCall } from '../router/context.js';
import type { Methods } from '../router/method-table.js';
import type { Wire } from '../wire/wire.js';
import type { Events } from './events.js';
import type { Hooks } from './hooks.js';

/** The call that a stream belongs to: the one whose result it is, or one of ours that has it in its params. */
export interface Opener extends Pick<Context, 'method' | 'reference'> {
  /** Is told, once, that the stream is over. */
  onEnd?(): void;
}

/** A stream in the params of a request of ours. */
export interface Upload {
  readonly token: string;
  /** Closes the source, even one that was never read, so that no file stays open. */
  stop(reason: Error): void;
  /** Leaves the source as it is, since the request was not sent after all. */
  withdraw(): void;
}

/** @internal What an extension may use of a connection. */
export interface ExtensionHost {
  readonly settings: { readonly dialect: Dialect; readonly limits: Limits; readonly maskErrors: boolean };
  readonly wire: Wire;
  readonly events: Events;
  readonly status: { readonly error: Error | undefined; caused(thrown: unknown): boolean };
  /** Sends on behalf of the user, through the interceptors. */
  readonly sender: Sender;
  /** Sends the library's own messages. */
  readonly direct: Sender;
  readonly dispatcher: { addMethods(methods: Methods): void };
  /** `offer` responds with a result if it can be sent. Otherwise it throws, and the call goes on waiting. */
  readonly calls: { offer(call: IncomingCall, result: unknown): void };
  /** The table of streams that the other side pulls. */
  readonly served: {
    open(source: AsyncIterable<unknown>, opener: Opener): Upload;
    openerOf(token: unknown): Opener | undefined;
    pull(token: unknown, call: IncomingCall): Promise<void>;
  };
}

/** An entry of a peer's `extensions`, such as `references()`. It holds no state, so many peers may share it. */
export interface Extension {
  readonly name: string;
  /** @internal Makes its hooks for one connection. */
  attach(host: ExtensionHost): Hooks;
  /** @internal Wraps all that the user sends, outside the interceptors. */
  wrapSender?(sender: Sender): Sender;
}

/** Returns the `extensions` option, or throws if it is no list of different extensions. */
export function checkExtensions(list: readonly Extension[] = []): readonly Extension[] {
  const isValid = Array.isArray(list) && list.every((each) => each?.attach);
  if (isValid && new Set(list.map(({ name }) => name)).size === list.length) return list;
  throw new TypeError('The extensions option must be a list such as [references()], with each at most once.');
}
