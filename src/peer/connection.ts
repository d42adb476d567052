import type { Client } from '../protocol/client.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import type { TraceEntry } from '../protocol/trace.js';
import { Dispatcher } from '../router/dispatcher.js';
import type { MethodTable } from '../router/method-table.js';
import type { Link } from '../transport/link.js';
import { Wire } from '../transport/wire.js';
import { guard } from '../util/promises.js';
import { Events } from './events.js';
import { Inbox } from './inbox.js';
import { IncomingCalls } from './incoming-calls.js';
import { Lifecycle } from './lifecycle.js';
import type { Settings } from './options.js';
import { OutgoingCalls } from './outgoing-calls.js';
import { PendingCalls } from './pending-calls.js';
import { Receiver } from './receiver.js';
import { Responder } from './responder.js';
import { ServedStreams } from './served-streams.js';
import { Work } from './work.js';

/** Assembles the parts of one connection, and is how they find one another. */
export class Connection {
  readonly peer: Client;
  readonly settings: Settings;
  readonly events: Events;
  readonly work = new Work();
  readonly pending: PendingCalls;
  readonly outgoing: OutgoingCalls;
  readonly incoming: IncomingCalls;
  readonly streams: ServedStreams;
  readonly responder: Responder;
  readonly dispatcher: Dispatcher;
  readonly lifecycle: Lifecycle;
  readonly inbox: Inbox;
  readonly wire: Wire;

  constructor(peer: Client, ownMethods: MethodTable, link: Link, settings: Settings) {
    this.peer = peer;
    this.settings = settings;
    this.events = new Events(settings.name);
    this.pending = new PendingCalls(this);
    this.outgoing = new OutgoingCalls(this);
    this.incoming = new IncomingCalls(this);
    this.streams = new ServedStreams(this);
    this.responder = new Responder(this);
    this.lifecycle = new Lifecycle(this, link);
    this.dispatcher = new Dispatcher(settings.sharedMethods ? [ownMethods, settings.sharedMethods] : [ownMethods], {
      call: (params, context, isWrapped) => this.incoming.offerToListeners(params, context, isWrapped),
      notification: (method, params) => this.events.notification(method, params),
    });
    const receiver = new Receiver(this);
    const inbox = new Inbox(receiver);
    this.inbox = inbox;
    this.wire = new Wire(link, settings, {
      message: (message) => {
        if (settings.trace) this.#trace('in', message);
        inbox.accept(message);
      },
      unreadable: (problem) => receiver.unreadable(problem),
      identified: (problem) => receiver.identified(problem),
      warning: (warning) => this.events.warn(warning),
      ended: (error, canStillWrite) => this.lifecycle.end(error, canStillWrite),
      sent: settings.trace && ((message) => this.#trace('out', message)),
    });
  }

  /** Why the connection is ending, once it is. */
  get error(): ConnectionClosedError | undefined {
    return this.lifecycle.error;
  }

  /** Aborted when the connection ends, just before `failed` is emitted. */
  get signal(): AbortSignal {
    return this.lifecycle.signal;
  }

  /** Ends the connection with this error. */
  end(error: ConnectionClosedError): void {
    this.lifecycle.end(error, false);
  }

  /** Serves these methods too: after the peer's own, and before those of its router. */
  addMethods(table: MethodTable): void {
    this.dispatcher.tables.splice(1, 0, table);
  }

  /** Sets what handlers get as `context.session`. */
  setSession(session: unknown): void {
    this.incoming.caller.session = session;
  }

  /** Reports the throw of a user's function as a warning. */
  reportThrow(who: string, error: unknown): void {
    this.events.threw(who, error);
  }

  #trace(direction: TraceEntry['direction'], message: unknown): void {
    const { trace, name } = this.settings;
    const entry: TraceEntry = { direction, time: Date.now(), message, ...(name !== undefined && { name }) };
    if (trace) guard(trace, entry, (error) => this.events.threw('The trace function', error));
  }
}
