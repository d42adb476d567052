import type { ExtensionHost } from '../../peer/extension.js';
import { tokenIn } from '../../protocol/enumerator.js';
import type { Context, IncomingCall, RequestContext } from '../../router/context.js';
import { methodNotFound } from '../../router/dispatcher.js';
import type { Methods, Run } from '../../router/method-table.js';
import { ignore } from '../../util/promises.js';
import { isMembers } from '../../util/values.js';
import type { Tables } from './lending.js';
import type { Loan } from './loans.js';
import { argumentsIn, handleFrom, INVOKE, invocationOf, unknownHandle } from './messages.js';

/** One call on a loan. Middleware sees it as `context.reference`. */
class Invocation {
  readonly origin: string;
  readonly #loan: Loan;
  readonly #member: string;
  readonly #onStarted: () => void;

  constructor(loan: Loan, member: string, onStarted: () => void) {
    this.origin = loan.origin;
    this.#loan = loan;
    this.#member = member;
    this.#onStarted = onStarted;
  }

  run(params: unknown, { id, method }: Context): unknown {
    const run = this.#loan.method(this.#member);
    try {
      // As with any other method, a notification that nothing handles is dropped.
      if (run === undefined && id !== undefined) throw methodNotFound(method);
      return run?.(...argumentsIn(params));
    } finally {
      this.#onStarted();
    }
  }
}

const invoke: Run = (params, context) => (context.reference as Invocation | undefined)?.run(params, context);

/** Handles the calls on handles as a router would, so that they pass middleware and limits as all others do. */
export const invocations: Methods = {
  calls: { get: (method) => (method.startsWith(INVOKE) ? invoke : undefined) },
  notifications: { get: () => undefined },
  middleware: [],
};

/** Answers what the other side asks of the things that we have lent. */
export class Serving {
  readonly #host: ExtensionHost;
  readonly #tables: Tables;

  constructor(host: ExtensionHost, tables: Tables) {
    this.#host = host;
    this.#tables = tables;
  }

  /** Looks up a call's handle as soon as the call arrives, since a release may come while it waits in middleware. */
  admit(context: RequestContext, call: IncomingCall | undefined): void {
    const { loans } = this.#tables;
    const target = invocationOf(context.method);
    if (target === undefined) return;
    const loan = loans.get(target.handle);
    if (loan && !loan.upload) {
      const dropClaim = loan.isDisposable ? loans.claim(loan) : undefined;
      if (dropClaim) void context.done.then(dropClaim);
      context.reference = new Invocation(loan, target.member, dropClaim ?? ignore);
    } else if (call) {
      throw unknownHandle(target.handle);
    }
  }

  /** The other side knows an upload by its handle. The table of streams serves it, under a token of its own. */
  pull(call: IncomingCall): Promise<void> {
    const handle = tokenIn(call.context.params);
    const loan = this.#tables.loans.get(handleFrom(handle));
    if (loan?.upload === undefined) throw unknownHandle(handle);
    call.context.reference = { origin: loan.origin };
    return this.#host.served.pull(loan.upload.token, call);
  }

  /** Either side may end a reference. An unknown handle is ignored, since both may have done so at once. */
  release(params: unknown): true {
    const { loans, holdings } = this.#tables;
    const [given, ownedBySender] = isMembers(params) ? [params.handle, params.ownedBySender] : [params].flat();
    const handle = handleFrom(given);
    const loan = loans.get(handle);
    if (ownedBySender === true) holdings.forget(handle);
    else if (loan) loans.release(loan);
    return true;
  }
}
