import { onAbort, throwIfAborted } from '../protocol/cancellation.js';
import type { WaitOptions } from '../protocol/client.js';
import type { MethodType } from '../protocol/contract.js';
import { ABORT, NEXT, type Pulled } from '../protocol/enumerator.js';
import { ProtocolError, RpcError } from '../protocol/errors.js';
import { isMembers, type Members } from '../protocol/messages.js';
import { nameOf } from '../protocol/method-type.js';
import type { Connection } from './connection.js';

function tokenOf(result: unknown): unknown {
  return (result as Members | null | undefined)?.token ?? undefined;
}

/** The first answer. With no token, the stream is complete; so is a plain list. */
function readOpening(method: string, result: unknown): Pulled {
  const values = isMembers(result) ? (result.values ?? []) : result;
  const isStream = !isMembers(result) || Object.keys(result).length === 0 || 'token' in result || 'values' in result;
  if (isStream && Array.isArray(values)) return { values, finished: tokenOf(result) === undefined };
  throw new ProtocolError(`The result of "${method}" is not a stream. Use call() for a method that does not stream.`);
}

/** A later answer. StreamJsonRpc's older MessagePack formatter sends it as `[values, finished]`. */
function readPulled(method: string, result: unknown): Pulled {
  const [values = [], finished] = isMembers(result) ? [result.values ?? [], result.finished] : [result].flat();
  if (Array.isArray(values) && (values.length > 0 || finished === true)) return { values, finished: finished === true };
  throw new ProtocolError(`The stream of "${method}" sent neither values nor "finished": true.`);
}

/** Calls a streaming method, and pulls its values as they are consumed. */
export async function* readStream(
  { outgoing, settings, work }: Connection,
  method: string | MethodType,
  params: unknown,
  options: WaitOptions = {},
): AsyncGenerator<unknown, void, undefined> {
  const name = nameOf(method);
  const { signal, timeout } = options;
  const paramsFor = (token: unknown): unknown => (settings.dialect.params === 'named' ? { token } : [token]);
  const abort = (token: unknown): void => {
    if (token !== undefined) void outgoing.notify(ABORT, paramsFor(token));
  };
  // A stream that was opened just as we gave up would otherwise stay open for ever.
  const opening = await outgoing.call(method, params, { ...options, onLateResult: (late) => abort(tokenOf(late)) });

  let openToken = tokenOf(opening);
  let isCounted = true;
  const close = (): void => {
    abort(openToken);
    openToken = undefined;
    if (isCounted) work.streamsRead--;
    isCounted = false;
    work.changed();
  };
  work.streamsRead++;
  // The consumer may be busy with a value for long, and the other side should hear of an abort at once.
  const stopWatching = signal ? onAbort(signal, close) : undefined;
  try {
    let pulled = readOpening(name, opening);
    for (;;) {
      if (pulled.finished) openToken = undefined;
      for (const value of pulled.values) {
        throwIfAborted(signal);
        yield value;
      }
      if (pulled.finished) return;
      pulled = readPulled(name, await outgoing.call(NEXT, paramsFor(openToken), { signal, timeout }));
    }
  } catch (error) {
    if (error instanceof RpcError && error.method === NEXT) error.method = name;
    throw error;
  } finally {
    stopWatching?.();
    close();
  }
}
