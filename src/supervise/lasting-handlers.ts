import { Events } from '../peer/events.js';
import type { Peer } from '../peer/peer.js';
import { printingEmitter } from '../protocol/warning.js';
import type { MethodTable } from '../router/method-table.js';
import { type Disposable, disposable } from '../util/emitter.js';
import type { Untyped } from '../util/values.js';

type Listener = (event: Untyped) => unknown;

interface Entry {
  readonly event: Untyped;
  readonly listener: Listener;
  readonly run: Listener;
  readonly onSupervisor: Disposable;
  onPeer: Disposable | undefined;
}

const OWN_EVENTS = ['started', 'stopped', 'failed'];

/** A supervisor's methods and listeners, which it hands to each of its peers. */
export class LastingHandlers {
  /** For the events that are the supervisor's own. */
  readonly own = printingEmitter();
  /** For the supervisor's own warnings, which may come while there is no peer. */
  readonly events: Events = new Events(undefined);
  readonly #entries = new Set<Entry>();
  readonly #methods: MethodTable;
  #peer: Peer | undefined;

  constructor(methods: MethodTable) {
    this.#methods = methods;
  }

  add(event: string, listener: Listener, times: 'on' | 'once'): Disposable {
    if (OWN_EVENTS.includes(event)) return this.own[times](event, listener);
    // A misspelt event, or a listener that is none, throws now and not at the next start.
    const emitter = this.events.emitterOf(event);
    emitter.on(event, listener).dispose();
    const run: Listener = (value) => {
      if (times === 'once') this.#remove(entry);
      return listener(value);
    };
    const onSupervisor = emitter.on(event, run);
    const entry: Entry = { event, listener, run, onSupervisor, onPeer: this.#peer?.on(event as Untyped, run) };
    this.#entries.add(entry);
    return disposable(() => this.#remove(entry));
  }

  off(event: string, listener: Listener): void {
    const entry = [...this.#entries].find((other) => other.event === event && other.listener === listener);
    if (entry) this.#remove(entry);
    else this.own.off(event, listener);
  }

  moveTo(peer: Peer): void {
    this.#peer = peer;
    peer.connection.addMethods(this.#methods);
    for (const entry of this.#entries) entry.onPeer = peer.on(entry.event, entry.run);
  }

  #remove(entry: Entry): void {
    entry.onSupervisor.dispose();
    entry.onPeer?.dispose();
    this.#entries.delete(entry);
  }
}
