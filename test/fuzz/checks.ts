import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { ConnectionClosedError, type DialectName, dialects, ErrorCode, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { type Actor, LARGE, type Sent } from './actor.js';

const isAnswer = (message: any) => message.method === undefined;
const isCall = (message: any) => !isAnswer(message) && message.id !== undefined;
const tagsOf = (messages: any[]) => messages.flatMap((message) => message.params?.tag ?? []);
const requestOf = (actor: Actor, { job }: Sent) => actor.wire.out.find((message) => message.params?.tag === job.tag);
const cancelOf = (actor: Actor) => dialects[actor.options.dialect as DialectName].cancel;
const nameOf = ({ kind, method, job }: Sent) => `the ${kind} of ${method} (${job.plan}, tag ${job.tag})`;
const reasonOf = ({ outcome }: Sent) => (outcome?.status === 'rejected' ? outcome.reason : undefined);

/** Whether an abort leaves this call to wait for its answer. */
const waitsForAnswer = (actor: Actor, { onCancel, isStillborn }: Sent) =>
  onCancel === 'wait' && !isStillborn && cancelOf(actor) !== undefined && cancelOf(actor)?.answered !== false;

function cancelledIds(actor: Actor, direction: 'in' | 'out') {
  const cancel = cancelOf(actor);
  const cancels = actor.wire[direction].filter(({ method }) => cancel && method === cancel.method);
  return new Set(cancels.map(({ params }) => params[cancel?.idKey as string]));
}

/** The model: what comes of a job that nothing disturbs. */
function expected(actor: Actor, { kind, method, job }: Sent) {
  if (kind === 'notification') return { value: undefined };
  if (method === 'missing') return { code: -32601 };
  if (method === 'listened') return { value: job };
  if (method === 'large') return { value: LARGE };
  if (job.plan === 'refuse') return { code: 7 };
  if (kind === 'stream') return { value: job.rows };
  if (job.plan === 'throw' || job.plan === 'circular') return { code: -32603 };
  const nothing = actor.options.codec?.name === 'structured data' ? undefined : null;
  if (job.plan === 'nothing') return { value: actor.options.dialect === 'mcp' ? {} : nothing };
  return { value: job };
}

/** Guarantee 1: a call ends as the model says, or with a failure that has a cause in this run. */
function checkOutcome(actor: Actor, other: Actor, sent: Sent) {
  const { outcome, controller, timeout, allowed, kind } = sent;
  assert.ok(outcome, `${nameOf(sent)} never settled`);
  const reason = reasonOf(sent);
  if (controller?.signal.aborted) {
    if (waitsForAnswer(actor, sent) ? reason?.code === -32800 : reason === controller.signal.reason) return;
  }
  if (reason instanceof TimeoutError) return assert.ok([timeout, allowed].includes(reason.timeout), reason);
  if (reason?.code === ErrorCode.Closing && other.refusesNew) {
    return assert.ok(!other.startedAt.has(sent.job.tag), `${nameOf(sent)} is not safe to retry`);
  }
  const isInLargeBatch = (sent.batchBytes ?? 0) > (other.options.limits?.messageBytes ?? Infinity);
  if (isInLargeBatch && reason?.code === -32603 && /limits\.messageBytes/.test(reason.message)) return;
  if (reason instanceof ConnectionClosedError) return assert.equal(reason, actor.closed);
  if (
    reason?.code === -32000 &&
    Object.hasOwn(other.options.limits ?? {}, /limits\.(\w+)/.exec(reason.message)?.[1] ?? '')
  )
    return;
  // A stream is stopped as soon as its server's input ends, since no pull can come any more.
  if (kind === 'stream' && (reason?.code === -32800 || reason?.code === -32001) && other.hasEndedEarly) return;
  if (outcome.status === 'rejected') {
    assert.ok(reason instanceof RpcError, reason);
    return assert.deepEqual({ code: reason.code }, expected(actor, sent), `${nameOf(sent)}: ${reason.message}`);
  }
  if (outcome.value === 'left') return;
  const { workDoneToken, _meta, ...job } = Object(outcome.value);
  assert.deepEqual({ value: job.tag ? job : outcome.value }, expected(actor, sent), nameOf(sent));
}

/** Guarantees 1 and 3: an answer that arrived settles its call, and does so before any later handler starts. */
function checkDelivery(actor: Actor, sent: Sent) {
  const id = requestOf(actor, sent)?.id;
  const position = actor.wire.in.findIndex((message) => isAnswer(message) && message.id === id);
  if (position < 0 || sent.kind === 'stream') return;
  assert.notEqual(reasonOf(sent), actor.closed, `${nameOf(sent)} was answered, yet rejected with the end`);
  if (sent.kind !== 'call') return;
  for (const tag of tagsOf(actor.wire.in.slice(position))) {
    const startedAt = actor.startedAt.get(tag) ?? Infinity;
    assert.ok((sent.settledAt as number) < startedAt, `tag ${tag} overtook the answer to ${nameOf(sent)}`);
  }
}

/** Guarantee 2: no answer comes twice or unasked. Returns the ids of the calls that have none. */
function unanswered(actor: Actor) {
  const ids = new Set(actor.wire.in.filter(isCall).map(({ id }) => id));
  for (const { id } of actor.wire.out.filter(isAnswer)) {
    // Half a message, left by a cut, may be answered with a parse error.
    assert.ok(ids.delete(id) || (id === null && !actor.input.isFlushed), `id ${id} was answered twice, or unasked`);
  }
  return [...ids];
}

/** Guarantee 3: messages leave, arrive and start in one order, as they were when they were made. */
function checkOrder(actor: Actor, other: Actor) {
  const ascending = (tags: number[]) => [...tags].sort((a, b) => a - b);
  const [left, started] = [tagsOf(actor.wire.out), [...other.startedAt.keys()]];
  assert.deepEqual(left, ascending(left), 'messages left out of order');
  assert.deepEqual(other.wire.in, actor.wire.out.slice(0, other.wire.in.length), 'what arrived is not what was sent');
  assert.deepEqual(started, ascending(started), 'handlers started out of order');
}

/** Guarantee 6. */
function checkEnding(actor: Actor, other: Actor) {
  const { closed, input, output } = actor;
  assert.ok(closed instanceof ConnectionClosedError, 'closed never resolved');
  assert.ok(actor.failures.length === 1 && actor.failures[0] === closed, 'failed did not come once, with that error');
  assert.ok(input.readable.destroyed && output.writable.destroyed, 'a stream was left open');
  assert.equal(input.readable.listenerCount('data') + input.readable.listenerCount('end'), 0, 'a listener was left');
  assert.equal(actor.openGenerators, 0, "a generator's finally never ran");
  assert.equal(actor.openFiles, 0, "a notification's stream was left open");
  for (const { signal } of actor.controllers) assert.deepEqual(getEventListeners(signal, 'abort'), []);
  assert.ok(output.isFlushed || actor.hasEndedEarly || output.isCut, 'the output was dropped, not ended');
  if (output.isFlushed && other.closed.reason === 'ended' && !input.isCut) {
    // `$/drained` refuses every call that still waits, so the refusals behind it need not be read.
    const hasDrained = other.wire.in.some(({ method }) => method === '$/drained');
    const unread = actor.wire.out.slice(other.wire.in.length);
    assert.deepEqual(hasDrained ? unread.filter(({ error }) => !error) : unread, [], 'queued messages were lost');
  }
}

/** Guarantee 7: the other side hears of each call that was given up, and nothing of one that was aborted beforehand. */
function checkCancelling(actor: Actor, sent: Sent) {
  const request = requestOf(actor, sent);
  if (sent.isStillborn) return assert.equal(request, undefined, `${nameOf(sent)} should not have been sent`);
  const reason = reasonOf(sent);
  const gaveUp = reason instanceof TimeoutError || (reason && reason === sent.controller?.signal.reason);
  if (sent.kind !== 'call' || !gaveUp || !cancelOf(actor) || actor.hasEndedEarly) return;
  // An abort still rejects a call whose response is on its way back through an interceptor, with nothing left to cancel.
  const earlier = sent.job.isIntercepted ? actor.wire.in.slice(0, reason.arrived ?? 0) : [];
  if (earlier.some((message) => isAnswer(message) && message.id === request.id)) return;
  assert.ok(cancelledIds(actor, 'out').has(request.id), `the other side was not told of giving up ${nameOf(sent)}`);
}

/** Guarantee 5: a stream reads 1 MiB ahead, and past the share of them all only 16 KiB. A last value may pass either. */
function checkReadAhead(actor: Actor) {
  const share = Math.min((actor.options.limits?.bufferedBytes ?? Infinity) / 8, 2 ** 23);
  let beyondOwn = 0;
  for (const { bytes, width, signal } of actor.readAhead.values()) {
    if (signal.aborted) continue;
    assert.ok(bytes <= 2 ** 20 + width, `a stream has read ${bytes} bytes ahead`);
    beyondOwn += Math.max(0, bytes - width - Math.min(share, 2 ** 14));
  }
  assert.ok(beyondOwn <= share, `the streams have read ${beyondOwn} bytes ahead together`);
}

/** What holds whenever a turn of the event loop has passed: guarantees 5 and 7. */
export function checkAfterTurn(actor: Actor) {
  for (const sent of actor.sent) {
    if (sent.outcome || sent.isStalled) continue;
    const isAborted = sent.controller?.signal.aborted;
    const isOver = (isAborted && !waitsForAnswer(actor, sent)) || sent.deadline < actor.clock.now;
    assert.ok(!isOver, `${nameOf(sent)} outlived its signal or its timeout`);
    // Nobody can be told over an output that has failed, while the peer reads what is left of its input.
    if (!isAborted || actor.output.isCut) continue;
    assert.ok(cancelledIds(actor, 'out').has(requestOf(actor, sent).id), `${nameOf(sent)} waits untold`);
  }
  const cancelled = cancelledIds(actor, 'in');
  for (const { context } of actor.parked) {
    const isCancelled = cancelled.has(context.id) && context.method !== 'rows';
    assert.ok(context.signal.aborted || !isCancelled, `the handler of id ${context.id} missed its cancellation`);
  }
  if (actor.failures.length > 0) return;
  if (!actor.isSlowingSender) assert.equal(actor.input.readable.readableLength, 0, 'reading paused');
  const limit = actor.options.limits?.bufferedBytes ?? Infinity;
  assert.ok(actor.output.writable.writableLength <= limit, 'output piled up past limits.bufferedBytes');
  checkReadAhead(actor);
}

/** What holds once a live connection has nothing left to do: guarantees 1 and 2, with no end to hide behind. */
export function checkAtRest(actor: Actor) {
  for (const sent of actor.sent) assert.ok(sent.outcome, `${nameOf(sent)} hangs`);
  const excused = cancelOf(actor)?.answered === false ? cancelledIds(actor, 'in') : new Set();
  const owed = unanswered(actor).filter((id) => !excused.has(id));
  assert.deepEqual(owed, [], 'these calls were never answered');
  assert.equal(actor.openGenerators, 0, 'a stream that nobody reads is still open');
  assert.equal(actor.openFiles, 0, "a notification's stream is still open");
  assert.equal(actor.clock.timers.size, 0, 'a timer outlived its call');
}

/** What holds once the connection has ended, while handlers may still be running: guarantee 6. */
export function checkAborted(actor: Actor) {
  for (const { context } of actor.parked) assert.ok(context.signal.aborted, `id ${context.id} was not aborted`);
  for (const sent of actor.sent) assert.ok(sent.outcome, `${nameOf(sent)} outlived the connection`);
}

/** What holds when all is over. */
export function checkRecord(actor: Actor, other: Actor) {
  assert.deepEqual(actor.faults, []);
  checkEnding(actor, other);
  checkOrder(actor, other);
  unanswered(actor);
  for (const sent of actor.sent) {
    checkOutcome(actor, other, sent);
    checkDelivery(actor, sent);
    checkCancelling(actor, sent);
  }
  const unexpected = actor.warnings.filter(({ kind }) => kind === 'unknown-id' || kind === 'invalid');
  if (actor.input.isFlushed) assert.deepEqual(unexpected, []);
}
