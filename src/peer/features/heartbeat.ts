import type { Dialect } from '../../protocol/dialects.js';
import { ConnectionClosedError, TimeoutError } from '../../protocol/errors.js';
import type { RequestMessage } from '../../protocol/messages.js';
import { buildRequest } from '../../protocol/requests.js';
import type { IncomingCall, RequestContext } from '../../router/context.js';
import type { Dispatcher } from '../../router/dispatcher.js';
import { ignore } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import { inLaterTurn } from '../../util/turns.js';
import { explainSilence } from '../../wire/framing/mismatch.js';
import type { PendingCalls } from '../calling/pending-calls.js';
import type { Hooks } from '../hooks.js';
import type { HeartbeatSettings } from '../options.js';
import type { PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';

/** The timeout is counted in this many steps and not by the clock, so a stall of our own uses up one step at most. */
const STEPS = 8;
/**
 * A ping also goes among every this many notifications. They get no response, so a side that works through a backlog
 * of them would otherwise be silent until it had reached the ping at the end.
 */
const NOTIFICATIONS_PER_PING = 32;

/** Answers the other side's pings, unless the user has a handler for them. No limit or middleware refuses one. */
export function answerPings({ ping }: Dialect, dispatcher: Dispatcher): Hooks {
  return ping ? { calls: { [ping]: () => (dispatcher.handlerOf(ping) ? undefined : ignore) } } : {};
}

/** Follows the requests of both sides, to know when the dialect allows no ping. */
class PingPauses {
  /** The method of our call that is pending during a pause, such as `initialize`. It stands in for the ping. */
  awaited: string | undefined;
  readonly #pauses: NonNullable<Dialect['pingPauses']>;
  readonly #active: Set<unknown>;

  constructor({ pingPauses = [] }: Dialect) {
    this.#pauses = pingPauses;
    this.#active = new Set(pingPauses.filter(({ from }) => from === undefined));
  }

  get isPaused(): boolean {
    return this.#active.size > 0;
  }

  note(method: string, call: PendingCall | IncomingCall | undefined, isOurs: boolean): void {
    for (const pause of this.#pauses) {
      if (method !== pause.from && method !== pause.until) continue;
      if (method === pause.from) this.#active.add(pause);
      if (call && isOurs) this.awaited = method;
      const onDone = (): void => {
        if (call && isOurs) this.awaited = undefined;
        if (method === pause.until) this.#active.delete(pause);
      };
      if (call) call.addCleanUp(onDone);
      else onDone();
    }
  }
}

/** Pings a connection that has gone quiet, and ends it if it stays so. */
export class Heartbeat implements Hooks {
  readonly #shared: Shared;
  readonly #settings: HeartbeatSettings;
  readonly #pending: PendingCalls;
  readonly #end: (error: ConnectionClosedError) => void;
  /** The wire's count of inputs at the last look. */
  #inputs = 0;
  #stopTimer: () => void = ignore;
  readonly #pauses: PingPauses;
  /** The pings sent after a silence. A second one shows that the other side has reacted to the first. */
  #pings = 0;
  #notifications = 0;

  constructor(
    shared: Shared,
    settings: HeartbeatSettings,
    pending: PendingCalls,
    end: (error: ConnectionClosedError) => void,
  ) {
    this.#shared = shared;
    this.#settings = settings;
    this.#pending = pending;
    this.#end = end;
    this.#pauses = new PingPauses(shared.settings.dialect);
    this.#ifQuietFor(settings.every, this.#ping);
  }

  outgoingParams({ method }: RequestMessage, call: PendingCall | undefined): void {
    this.#pauses.note(method, call, true);
    if (!call && ++this.#notifications % NOTIFICATIONS_PER_PING === 0 && !this.#pauses.isPaused) this.#sendPing();
  }

  incomingParams({ method }: RequestContext, call: IncomingCall | undefined): void {
    this.#pauses.note(method, call, false);
  }

  stop(): void {
    this.#stopTimer();
  }

  /** Runs `next` after `ms`, unless input comes first: then the next ping is due `every` ms after that input. */
  #ifQuietFor(ms: number, next: () => void): void {
    this.#stopTimer = startTimer(ms, () => this.#ifQuiet(next), { unref: true });
  }

  /** Runs `next` now, unless input has come since the last look. */
  #ifQuiet(next: () => void): void {
    const { inputs, heardAt } = this.#shared.wire.counts;
    const { every } = this.#settings;
    const isQuiet = inputs === this.#inputs;
    this.#inputs = inputs;
    if (this.#shared.status.error) return;
    if (isQuiet) next();
    else this.#ifQuietFor(Math.min(Math.max(heardAt + every - Date.now(), 0), every), this.#ping);
  }

  readonly #ping = (): void => {
    const { isPaused, awaited } = this.#pauses;
    // A peer that is not reading would not hear the response.
    const isReading = this.#shared.wire.counts.pauses === 0;
    if (!isReading || isPaused) {
      if (isReading && awaited) this.#countDown(this.#settings.timeout);
      else this.#ifQuietFor(this.#settings.every, this.#ping);
    } else if (this.#sendPing()) {
      this.#pings++;
      this.#countDown(this.#settings.timeout);
    } else {
      this.#ifQuietFor(this.#settings.every, this.#ping);
    }
  };

  /** Says whether the ping could be sent. */
  #sendPing(): boolean {
    const { wire, settings, events, status } = this.#shared;
    if (status.error) return false;
    try {
      const id = this.#pending.freeId(undefined);
      // Any input will do, so nothing waits for this response: no drain, no timeout and no interceptor.
      this.#pending.dropResponse(id);
      wire.send(buildRequest(id, this.#settings.method, undefined, settings.dialect, undefined), true);
      return true;
    } catch (error) {
      events.threw('Sending the heartbeat', error);
      return false;
    }
  }

  #countDown(left: number): void {
    const { wire } = this.#shared;
    const { every, timeout } = this.#settings;
    const step = Math.min(Math.ceil(timeout / STEPS), every, left);
    const { progress } = wire.unsent;
    this.#ifQuietFor(step, () => {
      // The ping may be queued behind a large message of ours, which the other side is still reading.
      if (wire.unsent.progress > progress || wire.counts.pauses > 0) this.#countDown(timeout);
      else if (left > step) this.#countDown(left - step);
      // After a stall, timers run before the input that came meanwhile is read.
      else inLaterTurn(() => this.#ifQuiet(() => this.#giveUp()));
    });
  }

  #giveUp(): void {
    const { every, timeout } = this.#settings;
    const { awaited } = this.#pauses;
    const method = awaited ?? this.#settings.method;
    const raise = 'If it may be busy for that long, raise heartbeat.timeout.';
    const ignores = `It has never answered a ping. If it ignores "${method}", give the dialect another ping.`;
    const usual = !awaited && this.#pings === 1 ? `${raise} ${ignores}` : raise;
    const advice = explainSilence(this.#shared.settings, this.#shared.wire, raise) ?? usual;
    const cause = new TimeoutError(method, timeout, undefined, advice);
    const message = `The other side has missed its heartbeat, after ${every} ms of silence. ${cause.message}`;
    this.#end(new ConnectionClosedError('io', message, { cause }));
  }
}
