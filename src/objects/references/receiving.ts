import type { ExtensionHost } from '../../peer/extension.js';
import type { PendingCall } from '../../peer/pending-call.js';
import { ErrorCode, ProtocolError, RpcError } from '../../protocol/errors.js';
import type { IncomingCall, RequestContext } from '../../router/context.js';
import type { Members } from '../../util/values.js';
import { excerpt, messageOf } from '../../util/values.js';
import type { Key } from '../../wire/path.js';
import { isMereData, withoutStandIns } from '../stand-ins.js';
import type { Tables } from './lending.js';
import { bytesOf, handleFrom, isReturn, type Terms, termsOf, unknownHandle } from './messages.js';
import { proxyFor } from './proxy.js';

/** The first of the codes that are left to servers, which a call past `concurrentCalls` gets too. */
const TOO_MANY_REFERENCES = -32000;

/** Where a value came from, and the references that have been found in it so far. */
interface Delivery {
  readonly place: 'call' | 'notification' | 'result';
  readonly origin: string;
  readonly found: Terms[];
}

function refused(what: string): RpcError {
  return new RpcError(ErrorCode.InvalidParams, `Refused ${what}.`);
}

/** Puts proxies and originals in the place of the stand-ins that arrive, and lets go of those that end with a call. */
export class Receiving {
  readonly #host: ExtensionHost;
  readonly #tables: Tables;

  constructor(host: ExtensionHost, tables: Tables) {
    this.#host = host;
    this.#tables = tables;
  }

  params(context: RequestContext, call: IncomingCall | undefined): void {
    if (isMereData(context.params)) return;
    if (!call && context.method === this.#host.settings.dialect.progress?.method) return;
    const origin = context.reference?.origin ?? context.method;
    const delivery: Delivery = { place: call ? 'call' : 'notification', origin, found: [] };
    context.params = this.#unpack(context.params, delivery);
    if (call === undefined || delivery.found.length === 0) return;
    void context.done.then((ending) => {
      // An error response frees every reference in the params. A stream that fails later has had its response.
      const hasFailed = 'error' in ending && !call.outlivesResponse;
      const { holdings } = this.#tables;
      for (const { handle, endsWithCall } of delivery.found) {
        if (endsWithCall) holdings.forget(handle);
        else if (!hasFailed) holdings.confirm(handle);
        // A caller that has cancelled may never get the error response, so it is sent a release too.
        else if (holdings.forget(handle)) holdings.tellOwner(handle);
      }
    });
  }

  result(result: unknown, { method, origin = method }: PendingCall): unknown {
    if (isMereData(result)) return result;
    try {
      const found: Terms[] = [];
      const unpacked = this.#unpack(result, { place: 'result', origin, found });
      for (const { handle } of found) this.#tables.holdings.confirm(handle);
      return unpacked;
    } catch (cause) {
      throw new ProtocolError(`The result of ${excerpt(method)} cannot be used. ${messageOf(cause)}`, { cause });
    }
  }

  /** Releases the references in a value that nobody will get. */
  discard(value: unknown): void {
    const { holdings } = this.#tables;
    withoutStandIns(value, (standIn) => {
      const terms = termsOf(standIn);
      if (terms && !terms.endsWithCall && !holdings.has(terms.handle)) holdings.tellOwner(terms.handle);
    });
  }

  #unpack(value: unknown, delivery: Delivery): unknown {
    try {
      return withoutStandIns(value, (standIn, key) => this.#revive(standIn, key, delivery));
    } catch (error) {
      for (const { handle } of delivery.found) this.#tables.holdings.forget(handle);
      this.discard(value);
      throw error;
    }
  }

  #revive(standIn: Members, key: Key, { place, origin, found }: Delivery): unknown {
    const bytes = bytesOf(standIn);
    if (bytes) return bytes;
    // `await` and `JSON.stringify` would call these by themselves.
    if (key === 'then' || key === 'toJSON') throw refused(`a reference under the key "${key}"`);
    if (place === 'notification') throw refused('a reference in a notification');
    if (isReturn(standIn)) return this.#originalOf(standIn.handle);

    const terms = termsOf(standIn);
    if (terms === undefined) throw refused('a malformed stand-in for a reference');
    if (terms.endsWithCall && place === 'result') throw refused('a reference that only lasts for a call');
    if (this.#tables.holdings.has(terms.handle)) throw refused(`the handle ${terms.handle}, which is already in use`);
    const excess = this.#tables.excess(1);
    if (excess) throw new RpcError(TOO_MANY_REFERENCES, excess);
    found.push(terms);
    return this.#tables.holdings.add(terms, origin, (holding) => proxyFor(this.#host, holding));
  }

  #originalOf(handle: unknown): object {
    const loan = this.#tables.loans.get(handleFrom(handle));
    if (loan === undefined || loan.upload) throw unknownHandle(handle);
    return loan.original;
  }
}
