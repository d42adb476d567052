import { dialects } from '../../protocol/dialects.js';
import { ErrorCode } from '../../protocol/errors.js';
import { errorResponse } from '../../protocol/messages.js';
import { isMembers, type Members, type Untyped } from '../../util/values.js';
import { toJson } from '../io/json.js';
import { printWarning } from '../io/terminal.js';
import type { Exit, Run, TraceLine } from '../trace/format.js';
import { meaningOf, type Request, type Response } from '../trace/meaning.js';

type Path = readonly string[];

const PROGRESS = Object.values(dialects).flatMap(({ progress }) => progress ?? []);
/** Where a call's params may hold a progress token. A trace does not name its dialect, so these are all dialects'. */
const TOKEN_PATHS = PROGRESS.flatMap(({ tokenPath, partialResultTokenPath: other }) =>
  other ? [tokenPath, other] : [tokenPath],
);
/** The members that differ in each run of one client: tokens, LSP's process id, and the trace context. */
const CHANGING = new Set(
  [...TOKEN_PATHS, ['processId'], ['_meta', 'traceparent'], ['_meta', 'tracestate']].map((path) =>
    ['params', ...path].join('.'),
  ),
);

/** One thing for the replayed server to do. */
export type Step =
  | { readonly kind: 'request' | 'response'; readonly message: Members }
  | { readonly kind: 'stderr'; readonly text: string }
  | { readonly kind: 'exit'; readonly exit: Exit };

/** A message of the client's, with what the server did after it. */
interface Exchange {
  /** Its line in the trace file. */
  readonly line: number;
  readonly params: unknown;
  /** Each gives its step for the client's new message, whose id and progress tokens replace the recorded ones. */
  readonly steps: ((sent: Members) => Step | [])[];
}

const valueAt = (params: unknown, path: Path): unknown => path.reduce((value: Untyped, key) => value?.[key], params);

/** The first path at which params differ from those that were recorded. The order of members does not count. */
function firstDifference(given: unknown, recorded: unknown, path = 'params'): string | undefined {
  if (given === recorded || CHANGING.has(path)) return undefined;
  // A call with no params gets these objects only to carry a token, so they count as empty where they are absent.
  const absent = path === 'params' || path === 'params._meta' ? {} : undefined;
  const [one, other] = [given ?? absent, recorded ?? absent];
  const isList = Array.isArray(one) && Array.isArray(other);
  if (!isList && !(isMembers(one) && isMembers(other))) return path;
  for (const key of Object.keys({ ...other, ...one })) {
    const found = firstDifference(
      valueAt(one, [key]),
      valueAt(other, [key]),
      isList ? `${path}[${key}]` : `${path}.${key}`,
    );
    if (found) return found;
  }
  return undefined;
}

function keyOf(meaning: Request | Response): string {
  if (!('method' in meaning)) return `response ${meaning.id}`;
  return `${meaning.id === undefined ? 'notification' : 'call'} ${meaning.method}`;
}

/** Says why a call is refused: on stderr, and in an error response of JSON-RPC's form or a debug adapter's. */
function refuse({ id, seq, command, method }: Untyped, code: number, reason: string): Step[] {
  printWarning(reason);
  const forDap = { seq: 0, type: 'response', request_seq: seq, command, success: false, message: reason };
  return [{ kind: 'response', message: method === undefined ? forDap : { ...errorResponse(id, code, reason) } }];
}

/** One run of a server, as what it did after each message of its client. Each of those is played only once. */
export class Recording implements Run {
  /** The exit code for when the client leaves. A language server gives 1 if it has not been shut down. */
  codeOnLeaving = 0;
  /** What the server did before the client's first message. */
  readonly #opening: Exchange['steps'] = [];
  /** The exchanges that have not been played yet: requests by their method, and responses by their id. */
  readonly #unplayed = new Map<string, Exchange[]>();
  /** The client's calls that have no response yet, by id. */
  readonly #waiting = new Map<string, Exchange>();
  /** The call that each progress token belongs to. */
  readonly #tokens = new Map<string, { call: Exchange; tokenPath: Path }>();
  /** The steps of the client's latest message. */
  #latest = this.#opening;
  #lastMethod: string | undefined;
  #exit: Exit | undefined;

  add({ direction, line, message, log, text, exit }: TraceLine): void {
    if (log) this.#latest.push(() => ({ kind: 'stderr', text }));
    this.#exit ??= exit;
    for (const entry of [message].flat().filter(isMembers)) {
      const meaning = meaningOf(entry);
      if (meaning && direction === 'out') this.#addFromClient(meaning, line);
      else if (meaning) this.#addFromServer(meaning, entry);
    }
  }

  /** Ends the run. If the server ended only because its client had gone, the replay lasts as long as the new client. */
  finish(): this {
    const exit = this.#exit ?? { code: 0 };
    // A trace may not say who ended its server, or even that it ended. A failure then counts as a crash.
    const isRequested = exit.requested ?? exit.code === 0;
    const hasFailedCall = Boolean(exit.code) && this.#waiting.size > 0;
    if (isRequested && !hasFailedCall && this.#lastMethod !== 'exit') this.codeOnLeaving = exit.code ?? 0;
    else this.#latest.push(() => ({ kind: 'exit', exit }));
    return this;
  }

  /** What to do before anything is asked. */
  takeOpening(): Step[] {
    return this.#opening.splice(0).flatMap((step) => step({}));
  }

  /** What to do for a message of the new client's. If `isExact`, a call whose params were not recorded is refused. */
  takeSteps(sent: Members, isExact: boolean): Step[] {
    const meaning = meaningOf(sent);
    if (!meaning) return [];
    const unplayed = this.#unplayed.get(keyOf(meaning)) ?? [];
    if (!('method' in meaning)) return unplayed.shift()?.steps.flatMap((step) => step(sent)) ?? [];

    const { id, method, params, cancels } = meaning;
    const isCall = id !== undefined;
    const exchange = unplayed.find((each) => !firstDifference(params, each.params)) ?? unplayed[0];
    if (!exchange) {
      return isCall ? refuse(sent, ErrorCode.MethodNotFound, `The trace has no call of "${method}" left.`) : [];
    }
    // A cancellation holds an id, and ids may differ.
    const path = !cancels && firstDifference(params, exchange.params);
    const difference = path && `"${method}" differs from line ${exchange.line} of the trace in ${path}.`;
    if (difference && isExact && isCall) return refuse(sent, ErrorCode.InternalError, difference);
    if (difference) printWarning(`${difference} That line is played all the same.`);

    unplayed.splice(unplayed.indexOf(exchange), 1);
    const steps = exchange.steps.flatMap((step) => step(sent));
    if (isCall && !steps.some(({ kind }) => kind === 'response' || kind === 'exit')) {
      printWarning(`"${method}" has no answer in the trace (line ${exchange.line}), so it gets none.`);
    }
    return steps;
  }

  #addFromClient(meaning: Request | Response, line: number): void {
    const request = 'method' in meaning ? meaning : undefined;
    const exchange = { line, params: request?.params, steps: [] };
    const key = keyOf(meaning);
    if (!this.#unplayed.get(key)?.push(exchange)) this.#unplayed.set(key, [exchange]);
    this.#latest = exchange.steps;
    this.#lastMethod = request?.method;
    if (request?.id === undefined) return;
    this.#waiting.set(request.id, exchange);
    for (const tokenPath of TOKEN_PATHS) {
      const token = valueAt(request.params, tokenPath);
      if (token !== undefined) this.#tokens.set(toJson(token), { call: exchange, tokenPath });
    }
  }

  /** A response and a call's progress go with their call. All else goes with the client's latest message. */
  #addFromServer(meaning: Request | Response, message: Members): void {
    if (!('method' in meaning)) {
      this.#waiting.get(meaning.id)?.steps.push(({ method, id, seq }) => {
        return { kind: 'response', message: { ...message, ...(method === undefined ? { request_seq: seq } : { id }) } };
      });
      this.#waiting.delete(meaning.id);
      return;
    }
    const tokenKey = PROGRESS.find(({ method }) => method === meaning.method)?.tokenKey;
    const owner = tokenKey && this.#tokens.get(toJson(valueAt(meaning.params, [tokenKey])));
    if (!owner) {
      this.#latest.push(() => ({ kind: 'request', message }));
      return;
    }
    owner.call.steps.push((sent) => {
      const token = valueAt(sent.params, owner.tokenPath);
      const params = { ...(message.params as Members), [tokenKey]: token };
      return token === undefined ? [] : { kind: 'request', message: { ...message, params } };
    });
  }
}
