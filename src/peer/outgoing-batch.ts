import type { BatchEntry, WaitOptions } from '../protocol/client.js';
import { TimeoutError } from '../protocol/errors.js';
import { nameOf } from '../protocol/params.js';
import { untilAborted } from '../util/abort.js';
import { checkAmount } from '../util/options.js';
import { deferred } from '../util/promises.js';
import { within } from '../util/timers.js';
import type { Connection } from './connection.js';
import type { PendingCall, SentBatch } from './pending-calls.js';

type Entries = readonly BatchEntry[];

function sendApart({ outgoing }: Connection, entries: Entries, options: WaitOptions): Promise<unknown>[] {
  // Checked first, so that bad params stop the whole batch here too.
  for (const { method, params } of entries) outgoing.request(undefined, method, params);
  return entries.map(({ method, params, notification }) =>
    notification ? outgoing.notify(method, params) : outgoing.call(method, params, options),
  );
}

function sendTogether(
  { outgoing, pending, wire }: Connection,
  entries: Entries,
  options: WaitOptions,
  batch: SentBatch,
): Promise<unknown>[] {
  const calls: (PendingCall | undefined)[] = [];
  try {
    const messages = entries.map(({ method, params, notification }) => {
      const message = outgoing.request(notification ? undefined : pending.freeId(undefined), method, params);
      calls.push(notification ? undefined : Object.assign(outgoing.register(message, options), { batch }));
      return message;
    });
    if (messages.length > 0) wire.send(messages);
  } catch (error) {
    for (const call of calls) if (call) pending.remove(call);
    throw error;
  }
  return calls.map((call) => call?.promise ?? wire.link.taken());
}

/** Sends a batch. An abort or a refusal rejects it as a whole; a timeout or the end rejects its entries one by one. */
export async function sendBatch(connection: Connection, entries: Entries, options: WaitOptions): Promise<unknown[]> {
  if (!Array.isArray(entries)) throw new TypeError('batch takes a list of { method, params, notification }.');
  const { settings, outgoing } = connection;
  const { signal } = options;
  const timeout = checkAmount('timeout', options.timeout ?? settings.timeout);
  outgoing.checkOpen(signal);

  const batch: SentBatch = {};
  const send = settings.dialect.batches === false ? sendApart : sendTogether;
  const over = deferred();
  // A reader that never reads would otherwise hold a notification, and with it the batch, past the timeout.
  const inTime = async (taken: Promise<unknown>, { method }: BatchEntry): Promise<unknown> => {
    if (await within(timeout, Promise.race([taken, over.promise]))) return taken;
    throw new TimeoutError(nameOf(method), timeout, settings.name);
  };
  const outcomes = send(connection, entries, { signal, timeout }, batch).map((outcome, index) =>
    entries[index].notification ? inTime(outcome, entries[index]) : outcome,
  );
  const results = await untilAborted(Promise.allSettled(outcomes), signal ?? undefined).finally(over.resolve);
  if (batch.refusal) throw batch.refusal;
  return results;
}
