import type { Events } from '../peer/events.js';
import type { StreamOptions } from '../peer/features/read-streams.js';
import type { Peer } from '../peer/peer.js';
import type { BatchEntry, CallOptions, NotifyOptions } from '../protocol/client.js';
import type { WaitOptions } from '../protocol/deadline.js';
import { readOpening } from '../protocol/enumerator.js';
import { ErrorCode, RpcError } from '../protocol/errors.js';
import { type Interceptor, intercepted } from '../protocol/intercept.js';
import { nameOf } from '../protocol/params.js';
import type { Sender } from '../protocol/remote.js';
import { printIfIgnored } from '../protocol/warning.js';
import { deferred, ignorable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import type { Outgoing, RequestQueue } from './request-queue.js';

/** Makes a call on a peer. It is `peer.call`, except for the call that opens a stream. */
type MakeCall = (peer: Peer, method: Untyped, params: unknown, options?: CallOptions) => Promise<unknown>;

type Submit = (outgoing: Outgoing) => Promise<Untyped>;

const plainCall: MakeCall = (peer, method, params, options) => peer.call(method, params, options);

function senderTo(submit: Submit, makeCall: MakeCall, isReported: (error: unknown) => boolean): Sender {
  return {
    call(method, params, options): Promise<unknown> {
      const send: Outgoing['send'] = (peer, ...rest) => makeCall(peer, method, ...rest);
      return submit({ name: nameOf(method), params, options, hasCall: true, send });
    },
    notify(method, params, options: NotifyOptions = {}): Promise<void> {
      const name = nameOf(method);
      const { signal } = options;
      const send: Outgoing['send'] = (peer, sent) => peer.notify(method, sent, options);
      const sent = submit({ name, params, options: { signal }, hasCall: false, notification: name, send });
      return printIfIgnored(sent, method, options, isReported);
    },
    async batch(entries: readonly BatchEntry[], options?: WaitOptions): Promise<unknown> {
      if (!Array.isArray(entries)) throw new TypeError('batch takes a list of { method, params, notification }.');
      const first = entries.find((entry) => entry.notification);
      return submit({
        name: 'batch',
        params: entries,
        options,
        hasCall: entries.some((entry) => !entry.notification),
        notification: first && nameOf(first.method),
        send: (peer, ...rest) => peer.batch(...rest),
      });
    },
  };
}

function isClosing(error: unknown): boolean {
  return error instanceof RpcError && error.code === ErrorCode.Closing;
}

/** Submits the tries of one request. Once a peer has answered `Closing`, the next try waits for another. */
function avoidingClosingPeers(queue: RequestQueue): Submit {
  let refusedBy: Peer | undefined;
  return (outgoing) =>
    queue.send({
      ...outgoing,
      refusedBy,
      async send(peer, params, options): Promise<unknown> {
        try {
          const result = await outgoing.send(peer, params, options);
          if (Array.isArray(result) && result.some((outcome) => isClosing(outcome?.reason))) refusedBy = peer;
          return result;
        } catch (error) {
          if (isClosing(error)) refusedBy = peer;
          throw error;
        }
      },
    });
}

/** Returns the function that gives the sender for one request: through the interceptors, and then the queue. */
export function sendersTo(
  queue: RequestQueue,
  chain: readonly Interceptor[] | undefined,
  events: Events,
): (makeCall?: MakeCall) => Sender {
  const submit: Submit = (outgoing) => queue.send(outgoing);
  const onLost = events.threw.bind(events);
  const isReported = (error: unknown): boolean => error === queue.endedBy || events.emitterOf('warning').has('warning');
  return (makeCall = plainCall) => {
    const sender = senderTo(chain?.length ? avoidingClosingPeers(queue) : submit, makeCall, isReported);
    return intercepted(sender, chain, { onLost, isReported, onStart: (outcome) => queue.track(outcome) });
  };
}

/** A stream that a peer has opened, and whose first value has been asked for. */
interface Opened {
  readonly values: AsyncGenerator<unknown>;
  readonly first: Promise<IteratorResult<unknown>>;
}

/**
 * Reads a stream from whichever peer opens it. An interceptor may retry the opening call, on another peer too, so each
 * try opens a stream of its own. Each pauses at its response until the interceptors are done, and the last is read.
 */
export async function* readStream(
  senderFor: (makeCall: MakeCall) => Sender,
  method: Untyped,
  params: unknown,
  options: WaitOptions,
): AsyncGenerator<readonly unknown[]> {
  const opened: Opened[] = [];
  const interceptorsDone = deferred<{ result: unknown } | undefined>();

  const open: MakeCall = (peer, sentMethod, sentParams, sentOptions) =>
    new Promise((resolve, reject) => {
      const wrapOpening = (sender: Sender): Pick<Sender, 'call'> => ({
        async call(...request): Promise<unknown> {
          const response = await sender.call(...request);
          const count = opened.push({ values, first });
          resolve(response);
          const outcome = await interceptorsDone.promise;
          return outcome && count === opened.length ? outcome.result : response;
        },
      });
      const values = peer.stream(sentMethod, sentParams, { ...sentOptions, wrapOpening } as StreamOptions);
      const first = values.next();
      // A stream that is left before its response ends with no error.
      first.then(() => resolve([]), reject);
    });

  try {
    const result = await senderFor(open).call(method, params, options);
    interceptorsDone.resolve({ result });
    const last = opened.at(-1);
    if (last === undefined) yield readOpening(nameOf(method), result).values;
    else for (let step = await last.first; !step.done; step = await last.values.next()) yield [step.value];
  } finally {
    interceptorsDone.resolve(undefined);
    for (const { values } of opened) ignorable(values.return(undefined));
  }
}
