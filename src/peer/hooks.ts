import type { ConnectionClosedError } from '../protocol/errors.js';
import type { RequestMessage } from '../protocol/messages.js';
import type { ReservedHandler, ResponderHooks } from '../router/responder.js';
import type { Members, Untyped } from '../util/values.js';
import type { OutgoingOptions, PendingCall } from './pending-call.js';

/** The points at which hooks can see and change what passes. A throw fails that call or notification alone. */
interface HookPoints extends ResponderHooks {
  /** A request of ours is about to be sent, and its params may be replaced. Only a call has a `call`. */
  outgoingParams(request: RequestMessage, call: PendingCall | undefined, options?: OutgoingOptions): void;
  /** A call of ours that has options is about to be sent. A plain call does not come here. */
  callOptions(request: RequestMessage, call: PendingCall, options: OutgoingOptions): void;
  /** Returns what a call of ours resolves with. */
  incomingResult(result: unknown, call: PendingCall): unknown;
  /** Returns what a call of ours rejects with, for an error response. */
  incomingError(error: Error): Error;
  /** A response has come that no call takes, such as a late one. */
  droppedResponse(response: Members): void;
  /** A stream of ours that belongs to `method` has ended before this value could be sent. */
  droppedValue(value: unknown, method: string): void;
}

/**
 * How cancellation, progress, streams or an extension attach to a connection, so that the path of a plain call need
 * not mention them.
 */
export interface Hooks extends Partial<HookPoints> {
  /** The notifications that it reserves. Each function says whether it took this one; if not, the handlers get it. */
  readonly notifications?: Readonly<Record<string, (params: unknown) => boolean>>;
  /** The calls that it reserves. Each function returns the handler, or `undefined` to leave this call to the user's. */
  readonly calls?: Readonly<Record<string, (params: unknown) => ReservedHandler | undefined>>;
  /** Whether it sends instances as what they are, so that `remote` must not take one for named params. */
  readonly keepsValues?: boolean;
  /** Whether it has work in flight, which a drain waits for. */
  isBusy?(): boolean;
  /** Whether it still owes the other side a response, for which it gets `grace` when only the input has ended. */
  isAnswering?(): boolean;
  /** No more input will come. */
  stop?(error: ConnectionClosedError): void;
}

/** The hooks of one connection, sorted by where they run, so that a point with no hook costs nothing. */
export class HookTable {
  readonly all: Hooks[] = [];
  readonly notifications = new Map<string, (params: unknown) => boolean>();
  readonly calls = new Map<string, (params: unknown) => ReservedHandler | undefined>();
  readonly at: { readonly [Name in keyof HookPoints]: HookPoints[Name][] } = {
    outgoingParams: [],
    callOptions: [],
    incomingParams: [],
    outgoingResult: [],
    outgoingError: [],
    unsentResponse: [],
    continuesWork: [],
    incomingResult: [],
    incomingError: [],
    droppedResponse: [],
    droppedValue: [],
  };

  add(hooks: Hooks): void {
    this.all.push(hooks);
    for (const [method, take] of Object.entries(hooks.notifications ?? {})) this.notifications.set(method, take);
    for (const [method, claim] of Object.entries(hooks.calls ?? {})) this.calls.set(method, claim);
    for (const name of Object.keys(this.at) as (keyof HookPoints)[]) {
      const hook: Untyped = hooks[name];
      if (hook) this.at[name].push(hook.bind(hooks));
    }
  }
}
