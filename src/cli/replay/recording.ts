import { dialects } from '../../protocol/dialects.js';
import { isMembers, type Members, type Untyped } from '../../util/values.js';
import { toJson } from '../io/json.js';
import type { Exit } from '../trace/format.js';
import { meaningOf, type Request } from '../trace/meaning.js';
import type { TraceLine } from '../trace/trace-line.js';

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

/** One thing that the server did. */
export type Step =
  | { readonly kind: 'message' | 'answer'; readonly message: Members }
  | { readonly kind: 'progress'; readonly message: Members; readonly tokenKey: string; readonly tokenPath: Path }
  | { readonly kind: 'stderr'; readonly text: string }
  | { readonly kind: 'exit'; readonly exit: Exit };

/** A message of the client's, with what the server did after it. */
export interface Cue {
  /** Its line in the trace file. */
  readonly line: number;
  readonly params: unknown;
  readonly steps: Step[];
}

/** The member of some params that a path names. */
export function valueAt(params: unknown, path: Path): unknown {
  return path.reduce((value: Untyped, key) => value?.[key], params);
}

/** The first path at which params differ from those that were recorded. The order of members does not count. */
export function firstDifference(given: unknown, recorded: unknown, path = 'params'): string | undefined {
  if (given === recorded || CHANGING.has(path)) return undefined;
  // A call with no params gets these objects only to carry a token, so they count as empty where they are absent.
  const absent = path === 'params' || path === 'params._meta' ? {} : undefined;
  const [one, other] = [given ?? absent, recorded ?? absent];
  const isList = Array.isArray(one) && Array.isArray(other);
  if (!isList && !(isMembers(one) && isMembers(other))) return path;
  for (const key of new Set([...Object.keys(other as object), ...Object.keys(one as object)])) {
    const found = firstDifference(
      valueAt(one, [key]),
      valueAt(other, [key]),
      isList ? `${path}[${key}]` : `${path}.${key}`,
    );
    if (found) return found;
  }
  return undefined;
}

const keyOf = ({ id, method }: Request): string => `${id === undefined ? 'notification' : 'call'} ${method}`;

/** One run of a server, as what it did after each message of its client. Each of those can be used once. */
export class Recording {
  /** What the server did before the client's first message. */
  readonly opening: Step[] = [];
  /** The exit code for when the client leaves. A language server gives 1 if it has not been shut down. */
  codeOnLeaving = 0;
  /** The client's messages that have not come again yet: its requests by method, and its answers by id. */
  readonly #unused = new Map<string, Cue[]>();
  /** The client's calls that have no answer yet, by id. */
  readonly #waiting = new Map<string, Cue>();
  /** The call that each progress token belongs to. */
  readonly #tokens = new Map<string, { cue: Cue; tokenPath: Path }>();
  /** The steps of the client's latest message. */
  #latest = this.opening;
  #lastMethod: string | undefined;
  #exit: Exit | undefined;

  add({ direction, line, message, log, text, exit }: TraceLine): void {
    if (log) this.#latest.push({ kind: 'stderr', text });
    this.#exit ??= exit;
    for (const entry of [message].flat().filter(isMembers)) {
      if (direction === 'out') this.#addFromClient(entry, line);
      else this.#addFromServer(entry);
    }
  }

  /** Ends the run. If the server ended only because its client had gone, the replay lasts as long as the new client. */
  finish(): this {
    const exit = this.#exit ?? { code: 0 };
    // A trace may not say who ended its server, or even that it ended. A failure is then taken for a crash.
    const isRequested = exit.requested ?? exit.code === 0;
    const hasFailedCall = Boolean(exit.code) && this.#waiting.size > 0;
    if (isRequested && !hasFailedCall && this.#lastMethod !== 'exit') this.codeOnLeaving = exit.code ?? 0;
    else this.#latest.push({ kind: 'exit', exit });
    return this;
  }

  /** The first unused request with this method and these params, or else the first with this method. */
  find(request: Request): Cue | undefined {
    const cues = this.#unused.get(keyOf(request));
    return cues?.find(({ params }) => !firstDifference(request.params, params)) ?? cues?.[0];
  }

  /** Uses up what `find` has given. */
  use(request: Request, cue: Cue): void {
    const cues = this.#unused.get(keyOf(request)) as Cue[];
    cues.splice(cues.indexOf(cue), 1);
  }

  /** What the server did after the client had answered its call with this id. */
  afterAnswer(id: string): readonly Step[] {
    return this.#unused.get(`answer ${id}`)?.shift()?.steps ?? [];
  }

  #addFromClient(message: Members, line: number): void {
    const meaning = meaningOf(message);
    if (!meaning) return;
    const request = 'method' in meaning ? meaning : undefined;
    const cue = { line, params: request?.params, steps: [] };
    const key = request ? keyOf(request) : `answer ${meaning.id}`;
    if (!this.#unused.get(key)?.push(cue)) this.#unused.set(key, [cue]);
    this.#latest = cue.steps;
    this.#lastMethod = request?.method;
    if (request?.id === undefined) return;
    this.#waiting.set(request.id, cue);
    for (const tokenPath of TOKEN_PATHS) {
      const token = valueAt(request.params, tokenPath);
      if (token !== undefined) this.#tokens.set(toJson(token), { cue, tokenPath });
    }
  }

  /** An answer and a call's progress go with their call. All else goes with the client's latest message. */
  #addFromServer(message: Members): void {
    const meaning = meaningOf(message);
    if (!meaning) return;
    if (!('method' in meaning)) {
      this.#waiting.get(meaning.id)?.steps.push({ kind: 'answer', message });
      this.#waiting.delete(meaning.id);
      return;
    }
    const tokenKey = PROGRESS.find(({ method }) => method === meaning.method)?.tokenKey;
    const owner = tokenKey && this.#tokens.get(toJson(valueAt(meaning.params, [tokenKey])));
    if (owner) owner.cue.steps.push({ kind: 'progress', message, tokenKey, tokenPath: owner.tokenPath });
    else this.#latest.push({ kind: 'message', message });
  }
}
