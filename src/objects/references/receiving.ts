// Puts proxies and originals in the place of the stand-ins that arrive, and lets go of those that end with a call.
import type { ExtensionHost } from '../../peer/extension.js';
import type { PendingCall } from '../../peer/pending-call.js';
import { ErrorCode, ProtocolError, RpcError } from '../../protocol/errors.js';
import type { IncomingCall, RequestContext } from '../../router/context.js';
import { excerpt, isMembers, type Members, messageOf } from '../../util/values.js';
import type { Key } from '../../wire/path.js';
import { isMereData, withoutStandIns } from '../stand-ins.js';
import type { Holdings } from './holdings.js';
import type { Loans } from './loans.js';
import { bytesOf, handleFrom, isReturn, type Place, type Terms, termsOf } from './messages.js';
import { proxyFor } from './proxy.js';

/** The code that a call past `concurrentCalls` gets too. */
const TOO_MANY_REFERENCES = -32000;

/** The references of one connection, in both directions. */
export interface Tables {
  readonly host: ExtensionHost;
  readonly loans: Loans;
  readonly holdings: Holdings;
  /** Says what is wrong if the two together would be past the limit with `more` references. */
  excess(more: number): string | undefined;
}

export function receiveParams(tables: Tables, context: RequestContext, call: IncomingCall | undefined): void {
  const { host, holdings } = tables;
  if (isMereData(context.params)) return;
  if (!call && context.method === host.settings.dialect.progress?.method) return;
  const origin = context.reference?.origin ?? context.method;
  const { value, found } = unpack(tables, context.params, call ? 'call' : 'notification', origin);
  context.params = value;
  if (call === undefined || found.length === 0) return;
  void context.done.then((ending) => {
    // An error response frees every reference in the params. A stream that fails later has had its response.
    const hasFailed = 'error' in ending && !call.outlivesResponse;
    for (const { handle, endsWithCall } of found) {
      if (endsWithCall) holdings.forget(handle);
      else if (!hasFailed) holdings.confirm(handle);
      // A caller that has cancelled may never get the error response, so it is sent a release too.
      else if (holdings.forget(handle)) holdings.tellOwner(handle);
    }
  });
}

export function receiveResult(tables: Tables, result: unknown, { method, origin = method }: PendingCall): unknown {
  if (isMereData(result)) return result;
  try {
    const { value, found } = unpack(tables, result, 'result', origin);
    for (const { handle } of found) tables.holdings.confirm(handle);
    return value;
  } catch (cause) {
    throw new ProtocolError(`The result of ${excerpt(method)} cannot be used. ${messageOf(cause)}`, { cause });
  }
}

/** Either side may end a reference. An unknown handle is ignored, since both may have done so at once. */
export function receiveRelease({ loans, holdings }: Tables, params: unknown): true {
  const [handle, ownedBySender] = isMembers(params) ? [params.handle, params.ownedBySender] : [params].flat();
  const loan = loans.byHandle.get(handleFrom(handle));
  if (ownedBySender === true) holdings.forget(handleFrom(handle));
  else if (loan) loans.release([loan]);
  return true;
}

/** Releases the references in a value that nobody will get. */
export function discard({ holdings }: Tables, value: unknown): void {
  withoutStandIns(value, (standIn) => {
    const terms = termsOf(standIn);
    if (terms && !terms.endsWithCall && !holdings.byHandle.has(terms.handle)) holdings.tellOwner(terms.handle);
  });
}

function refused(what: string): RpcError {
  return new RpcError(ErrorCode.InvalidParams, `Refused ${what}.`);
}

/** A value with its stand-ins replaced, and the references in it. If one is refused, none is held. */
function unpack(tables: Tables, packed: unknown, place: Place, origin: string): { value: unknown; found: Terms[] } {
  const { host, loans, holdings } = tables;
  const found: Terms[] = [];

  function revive(standIn: Members, key: Key): unknown {
    const bytes = bytesOf(standIn);
    if (bytes) return bytes;
    // `await` and `JSON.stringify` would call these by themselves.
    if (key === 'then' || key === 'toJSON') throw refused(`a reference under the key "${key}"`);
    if (place === 'notification') throw refused('a reference in a notification');
    if (isReturn(standIn)) return loans.originalOf(standIn.handle);

    const terms = termsOf(standIn);
    if (terms === undefined) throw refused('a malformed stand-in for a reference');
    if (terms.endsWithCall && place === 'result') throw refused('a reference that only lasts for a call');
    if (holdings.byHandle.has(terms.handle)) throw refused(`the handle ${terms.handle}, which is already in use`);
    const excess = tables.excess(1);
    if (excess) throw new RpcError(TOO_MANY_REFERENCES, excess);
    found.push(terms);
    return holdings.add(terms, origin, (holding) => proxyFor(host, holding));
  }

  try {
    return { value: withoutStandIns(packed, revive), found };
  } catch (error) {
    for (const { handle } of found) holdings.forget(handle);
    discard(tables, packed);
    throw error;
  }
}
