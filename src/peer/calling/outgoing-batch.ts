import { type BatchEntry, CALL_OPTIONS, type WaitOptions } from '../../protocol/client.js';
import { TimeoutError } from '../../protocol/errors.js';
import type { OutgoingEntry } from '../../protocol/intercept.js';
import { nameOf } from '../../protocol/params.js';
import { buildRequest } from '../../protocol/requests.js';
import { untilAborted } from '../../util/abort.js';
import { checkAmount, warnOfMisspelt } from '../../util/options.js';
import { deferred, rejected } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import type { PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';
import type { OutgoingCalls } from './outgoing-calls.js';
import type { PendingCalls } from './pending-calls.js';

type Entries = readonly OutgoingEntry[];
type SentBatch = NonNullable<PendingCall['batch']>;

/** Sends our batches. An abort or a refusal rejects one as a whole; a timeout or the end rejects its entries one by one. */
export class OutgoingBatches {
  readonly #shared: Shared;
  readonly #outgoing: OutgoingCalls;
  readonly #pending: PendingCalls;

  constructor(shared: Shared, outgoing: OutgoingCalls, pending: PendingCalls) {
    this.#shared = shared;
    this.#outgoing = outgoing;
    this.#pending = pending;
  }

  send(entries: Entries, options: WaitOptions = {}): Promise<unknown[]> {
    const { error } = this.#shared.status;
    return error ? rejected(error) : this.#send(entries, options);
  }

  async #send(entries: Entries, { signal, ...times }: WaitOptions): Promise<unknown[]> {
    if (!Array.isArray(entries)) throw new TypeError('batch takes a list of { method, params, notification }.');
    const { settings } = this.#shared;
    const timeout = checkAmount('timeout', times.timeout ?? settings.timeout);
    const deadline = checkAmount('deadline', times.deadline ?? settings.deadline);
    warnOfMisspelt('A batch', times, CALL_OPTIONS);
    this.#outgoing.checkOpen(signal);

    const batch: SentBatch = {};
    const options = { signal, timeout, deadline, spent: times.spent };
    const sent =
      settings.dialect.batches === false
        ? this.#sendApart(entries, options)
        : this.#sendTogether(entries, options, batch);
    const over = deferred();
    // A reader that never reads would otherwise hold a notification, and with it the batch, past the timeout.
    const inTime = async (taken: Promise<unknown>, { method }: BatchEntry): Promise<unknown> => {
      if (await within(Math.min(timeout, deadline), Promise.race([taken, over.promise]))) return taken;
      throw new TimeoutError(nameOf(method), Math.min(timeout, deadline), settings.name);
    };
    const outcomes = sent.map((outcome, index) =>
      entries[index].notification ? inTime(outcome, entries[index]) : outcome,
    );
    const results = await untilAborted(Promise.allSettled(outcomes), signal ?? undefined).finally(over.resolve);
    if (batch.refusal) throw batch.refusal;
    return results;
  }

  #sendApart(entries: Entries, options: WaitOptions): Promise<unknown>[] {
    // Checked first, so that bad params stop the whole batch here too.
    for (const { method, params, meta } of entries)
      buildRequest(undefined, method, params, this.#shared.settings.dialect, meta);
    return entries.map(({ method, params, notification, meta }) =>
      notification
        ? this.#outgoing.notify(method, params, { meta })
        : this.#outgoing.call(method, params, { ...options, meta }),
    );
  }

  #sendTogether(entries: Entries, options: WaitOptions, batch: SentBatch): Promise<unknown>[] {
    const { wire, settings } = this.#shared;
    const calls: (PendingCall | undefined)[] = [];
    try {
      const requests = entries.map(({ method, params, notification, meta }) => {
        const request = notification
          ? this.#outgoing.notification(method, params, meta)
          : buildRequest(this.#pending.freeId(undefined), method, params, settings.dialect, meta);
        calls.push(notification ? undefined : Object.assign(this.#outgoing.register(request, options), { batch }));
        return request;
      });
      if (requests.length > 0) wire.send(requests);
    } catch (error) {
      for (const call of calls) if (call) this.#pending.remove(call);
      throw error;
    }
    return calls.map((call) => call?.promise ?? wire.taken());
  }
}
