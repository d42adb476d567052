import type { StreamOptions } from '../peer/features/read-streams.js';
import type { WaitOptions } from '../protocol/client.js';
import { readOpening } from '../protocol/enumerator.js';
import { nameOf } from '../protocol/method-type.js';
import type { Sender } from '../protocol/remote.js';
import { deferred, ignorable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import type { MakeCall } from './senders.js';

/** A stream that a peer has opened, and whose first value has been asked for. */
interface Opened {
  readonly values: AsyncGenerator<unknown>;
  readonly first: Promise<IteratorResult<unknown>>;
}

/**
 * Reads a stream from whichever peer opens it. Interceptors may try the opening again, and on another peer, so each
 * try is a stream of its own. It is held after its response until they have finished, and the last one is read.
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
