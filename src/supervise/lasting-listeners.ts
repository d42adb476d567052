import { Events } from '../peer/events.js';
import type { Peer } from '../peer/peer.js';
import { printingEmitter } from '../protocol/warning.js';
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

/** A supervisor's listeners: those of its own events, and those that it adds to each of its peers. */
export class LastingListeners {
  readonly own = printingEmitter();
  /** For the supervisor's own warnings, which may come while there is no peer. */
  readonly events: Events = new Events(undefined);
  readonly #entries = new Set<Entry>();
  #peer: Peer | undefined;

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
    for (const entry of this.#entries) entry.onPeer = peer.on(entry.event, entry.run);
  }

  #remove(entry: Entry): void {
    entry.onSupervisor.dispose();
    entry.onPeer?.dispose();
    this.#entries.delete(entry);
  }
}
