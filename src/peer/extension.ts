import type { Dialect } from '../protocol/dialects.js';
import type { Limits } from '../protocol/limits.js';
import type { Sender } from '../protocol/remote.js';
import type { IncomingCall } from '../router/context.js';
import type { Methods } from '../router/method-table.js';
import type { Wire } from '../wire/wire.js';
import type { Events } from './events.js';
import type { ServedStreams } from './features/served-streams.js';
import type { Hooks } from './hooks.js';
import type { Status } from './shared.js';

/** @internal What an extension may use of a connection. */
export interface ExtensionHost {
  readonly settings: { readonly dialect: Dialect; readonly limits: Limits; readonly maskErrors: boolean };
  readonly wire: Wire;
  readonly events: Events;
  readonly status: Status;
  /** Sends on behalf of the user, through the interceptors. */
  readonly sender: Sender;
  /** Sends the library's own messages. */
  readonly direct: Sender;
  readonly dispatcher: { addMethods(methods: Methods): void };
  /** `offer` responds with a result if it can be sent. Otherwise it throws, and the call goes on waiting. */
  readonly calls: { offer(call: IncomingCall, result: unknown): void };
  readonly served: ServedStreams;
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
