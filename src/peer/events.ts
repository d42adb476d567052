import type { ConnectionClosedError } from '../protocol/errors.js';
import type { Id } from '../protocol/messages.js';
import { printProblem, type Warning } from '../protocol/warning.js';
import type { Context } from '../router/context.js';
import { Emitter } from '../util/emitter.js';
import { choose } from '../util/options.js';
import type { Untyped } from '../util/values.js';
import { messageOf } from '../util/values.js';

/** A call that no handler has. A listener takes it by returning `true`, or by replying before it returns. */
export interface CallEvent<Remote = Untyped> extends Context<Remote> {
  readonly id: Id;
  readonly params: Untyped;
}

/** A notification from the other side. */
export interface NotificationEvent {
  readonly method: string;
  readonly params: Untyped;
}

/** A peer's events, and what their listeners get. */
export interface PeerEvents<Remote = Untyped> {
  'handle-call': CallEvent<Remote>;
  [detailed: `handle-call::${string}`]: CallEvent<Remote>;
  notification: NotificationEvent;
  [detailed: `notification::${string}`]: NotificationEvent;
  /** Once, for every end, `close()` included. */
  failed: ConnectionClosedError;
  warning: Warning;
}

/** A `warning` listener may cause a warning itself, say by a bad `notify`. Past this depth, that one is printed. */
const MAX_NESTED_WARNINGS = 2;

/** The listeners of one peer. Each kind has its own emitter, so that the hot path skips an empty one at a glance. */
export class Events {
  readonly calls: Emitter;
  /** An adapter hears of each warning here. As a listener, it would keep the unheard ones from being printed. */
  observeWarning: ((warning: Warning) => void) | undefined;
  readonly #notifications: Emitter;
  readonly #others: Emitter;
  readonly #name: string | undefined;
  #nestedWarnings = 0;

  constructor(name: string | undefined) {
    const onError = (error: unknown, event: string): void => {
      // Warning a warning listener of its own throw would never end.
      if (event === 'warning') printProblem(this.named('A listener for "warning" threw.'), error);
      else this.threw(`A listener for "${event}"`, error);
    };
    this.calls = new Emitter(onError);
    this.#notifications = new Emitter(onError);
    this.#others = new Emitter(onError);
    this.#name = name;
  }

  /** The emitter of an event. Throws on an event that does not exist, since its listener would wait for ever. */
  emitterOf(event: string): Emitter {
    if (event.startsWith('handle-call::')) return this.calls;
    if (event.startsWith('notification::')) return this.#notifications;
    const others = this.#others;
    const emitters = { 'handle-call': this.calls, notification: this.#notifications, failed: others, warning: others };
    return choose('event', event, emitters, "one of the first two with '::method'");
  }

  /** A message with the connection's name before it. */
  named(message: string): string {
    return this.#name === undefined ? message : `${this.#name}: ${message}`;
  }

  notification(method: string, params: unknown): void {
    if (this.#notifications.isEmpty) return;
    const event: NotificationEvent = { method, params };
    this.#notifications.emit(`notification::${method}`, event);
    this.#notifications.emit('notification', event);
  }

  failed(error: ConnectionClosedError): void {
    this.#others.emit('failed', error);
  }

  /** Emits a warning. One that nobody would otherwise learn of is printed if nothing listens. */
  warn({ kind, message, cause }: Warning, mustBeSeen: boolean = kind === 'framing'): void {
    const warning: Warning = { kind, message: this.named(message), cause };
    this.observeWarning?.(warning);
    const isLooping = this.#nestedWarnings++ >= MAX_NESTED_WARNINGS;
    if (isLooping || (!this.#others.emit('warning', warning) && mustBeSeen)) printProblem(warning.message, cause);
    this.#nestedWarnings--;
  }

  /** Reports the throw of a user's function that has no caller to answer. */
  threw(who: string, cause: unknown): void {
    this.warn({ kind: 'handler', message: `${who} threw: ${messageOf(cause)}`, cause }, true);
  }
}
