import type { Peer } from '../peer/peer.js';
import type { BatchEntry, CallOptions, NotifyOptions, WaitOptions } from '../protocol/client.js';
import { ErrorCode, RpcError } from '../protocol/errors.js';
import { type Interceptor, intercepted } from '../protocol/intercept.js';
import { nameOf } from '../protocol/method-type.js';
import type { Sender } from '../protocol/remote.js';
import { ignorable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import type { Outgoing, RequestQueue } from './request-queue.js';

/** Makes a call on a peer. A stream is opened by another function than a plain call is made with. */
export type MakeCall = (peer: Peer, method: Untyped, params: unknown, options?: CallOptions) => Promise<unknown>;

type Submit = (outgoing: Outgoing) => Promise<Untyped>;

const plainCall: MakeCall = (peer, method, params, options) => peer.call(method, params, options);

function senderTo(submit: Submit, makeCall: MakeCall): Sender {
  return {
    call(method, params, options): Promise<unknown> {
      const send: Outgoing['send'] = (peer, ...rest) => makeCall(peer, method, ...rest);
      return submit({ name: nameOf(method), params, options, hasCall: true, send });
    },
    notify(method, params, options: NotifyOptions = {}): Promise<void> {
      const name = nameOf(method);
      const { signal } = options;
      const send: Outgoing['send'] = (peer, sent) => peer.notify(method, sent, options);
      return ignorable(submit({ name, params, options: { signal }, hasCall: false, notification: name, send }));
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
  onLost: (who: string, error: unknown) => void,
): (makeCall?: MakeCall) => Sender {
  const submit: Submit = (outgoing) => queue.send(outgoing);
  return (makeCall = plainCall) =>
    intercepted(senderTo(chain?.length ? avoidingClosingPeers(queue) : submit, makeCall), chain, onLost);
}
