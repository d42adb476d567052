import type { WaitOptions } from '../protocol/client.js';
import { ABORT, NEXT, type Pulled } from '../protocol/enumerator.js';
import { ProtocolError, RpcError, TimeoutError } from '../protocol/errors.js';
import { type MethodType, nameOf } from '../protocol/params.js';
import { forwardAbort } from '../util/abort.js';
import { disposable } from '../util/disposable.js';
import { isMembers, type Members } from '../util/values.js';
import type { Connection } from './connection.js';

/** Why a wait is aborted when the consumer has left, which is no error. */
const LEFT = Symbol('left');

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

/** The user knows a stream by its method, and has never heard of `NEXT`. */
function renamed(error: unknown, method: string, from: string | undefined): unknown {
  if (error instanceof TimeoutError && error.method === NEXT) return new TimeoutError(method, error.timeout, from);
  if (error instanceof RpcError && error.method === NEXT) error.method = method;
  return error;
}

async function* pullValues(
  { outgoing, settings, work }: Connection,
  method: string | MethodType,
  params: unknown,
  options: WaitOptions,
  controller: AbortController,
): AsyncGenerator<unknown, void, undefined> {
  const name = nameOf(method);
  const { signal } = controller;
  const paramsFor = (token: unknown): unknown => (settings.dialect.params === 'named' ? { token } : [token]);
  const abort = (token: unknown): void => {
    if (token !== undefined) void outgoing.notify(ABORT, paramsFor(token));
  };
  let openToken: unknown;
  const stopForwarding = forwardAbort(options.signal, controller);
  work.streamsRead++;
  const { dispose: close } = disposable(() => {
    abort(openToken);
    stopForwarding();
    work.streamsRead--;
    work.wake();
  });
  try {
    // A stream that was opened just as we gave up would otherwise stay open for ever.
    const onLateResult = (late: unknown): void => abort(tokenOf(late));
    const opening = await outgoing.call(method, params, { ...options, signal, onLateResult });
    openToken = tokenOf(opening);
    // The consumer may be busy with a value for long, and the other side should hear of an abort at once.
    signal.addEventListener('abort', close);
    let pulled = readOpening(name, opening);
    for (;;) {
      if (pulled.finished) openToken = undefined;
      for (const value of pulled.values) {
        signal.throwIfAborted();
        yield value;
      }
      if (pulled.finished) return;
      pulled = readPulled(name, await outgoing.call(NEXT, paramsFor(openToken), { signal, timeout: options.timeout }));
    }
  } catch (error) {
    if (error !== LEFT) throw renamed(error, name, settings.name);
  } finally {
    close();
  }
}

/** Calls a streaming method, and pulls its values as they are consumed. */
export function readStream(
  connection: Connection,
  method: string | MethodType,
  params: unknown,
  options: WaitOptions = {},
): AsyncGenerator<unknown, void, undefined> {
  const controller = new AbortController();
  const values = pullValues(connection, method, params, options, controller);
  const leave = values.return.bind(values);
  // A generator's own `return` waits for a `next` that is under way, and a quiet stream may never end that.
  values.return = (value) => {
    controller.abort(LEFT);
    return leave(value);
  };
  return values;
}
