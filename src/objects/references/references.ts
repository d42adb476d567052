import type { Extension, ExtensionHost } from '../../peer/extension.js';
import type { Hooks } from '../../peer/hooks.js';
import { warnOfMisspelt } from '../../util/misspelt.js';
import { checkAmount } from '../../util/options.js';
import { Lending } from './lending.js';
import { PULL, RELEASE } from './messages.js';
import { Receiving } from './receiving.js';
import { invocations, Serving } from './serving.js';
import { Tables } from './tables.js';

/** Options of `references`. */
export interface ReferencesOptions {
  /** How many references one peer may have, lent and held together. Past it, that call alone fails. Default 10000. */
  limit?: number | undefined;
}

const DEFAULT_LIMIT = 10_000;

/** Lets functions, async iterables and whatever `byRef` has marked go in params and results. Both ends need it. */
export function references(options: ReferencesOptions = {}): Extension {
  warnOfMisspelt('references()', options, ['limit']);
  const limit = checkAmount('limit', options.limit ?? DEFAULT_LIMIT);
  return { name: 'references', attach: (host) => attach(host, limit) };
}

function attach(host: ExtensionHost, limit: number): Hooks {
  const tables = new Tables(host, limit);
  const lending = new Lending(host, tables);
  const receiving = new Receiving(host, tables);
  const serving = new Serving(tables);
  host.dispatcher.addMethods(invocations);
  return {
    keepsValues: true,
    calls: { [PULL]: () => (call) => serving.pull(call) },
    notifications: { [RELEASE]: (params) => serving.release(params) },
    outgoingParams(request, call, options): void {
      if (call) call.origin = tables.originOf(options?.stream?.method ?? request.method);
      lending.params(request, call, options);
    },
    incomingParams(context, call): void {
      serving.admit(context, call);
      receiving.params(context, call);
    },
    outgoingResult: (result, call) => lending.result(result, call),
    incomingResult: (result, call) => receiving.result(result, call),
    unsentResponse: (response) => lending.unsentResponse(response),
    droppedResponse(response): void {
      lending.droppedResponse(response);
      receiving.discard(response.result);
    },
    stop: () => tables.clear(),
  };
}
