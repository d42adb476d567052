import { excerpt } from '../../util/values.js';
import { type Direction, type Exit, type Run, splitBatch, type TraceLine } from '../trace/format.js';
import { meaningOf, type Request, type Response, toolFailure } from '../trace/meaning.js';
import { hintOfParams, hintOfText } from './hint.js';
import { type Content, describeWait, type Row } from './model.js';

const OPPOSITE: Record<Direction, Direction> = { in: 'out', out: 'in' };
const LOG_TAIL_LINES = 30;
/** Of a stack trace that is longer still, only the end is kept. */
const MOST_LOG_LINES = 1000;

/** Which trace is paired, and for what. */
interface PairingOptions {
  /** Whether it begins where the connection does. If not, it may hold responses to earlier calls. */
  readonly isWhole: boolean;
  /** Its number among those that were joined. */
  readonly trace: number;
  /** Whether the rows hold their messages, which only the page needs. */
  readonly keepsText: boolean;
}

function addFault(row: Row, fault: Request['fault'], { line }: Content = row.first): void {
  if (!fault) return;
  row.faults ??= [];
  row.faults.push({ ...fault, line });
}

/** The end of a log. It does not start among the frames of a stack trace, but at the exception above them. */
function tailOf(log: readonly string[]): string {
  let start = Math.max(log.length - LOG_TAIL_LINES, 0);
  while (start > 0 && /^(\s|at |#\d)/.test(log[start] as string)) start--;
  return log.slice(start).join('\n');
}

/** An id as it may come back from a side that turns numbers into strings, or the reverse, or rounds them. */
function looseId(id: string): string {
  const digits = /^"?(-?\d+(?:\.\d+)?(?:e\+?\d+)?)"?$/.exec(id)?.[1];
  return digits === undefined ? id : String(Number(digits));
}

/** The calls of one side in one trace, by their ids. */
class Calls {
  /** Those that wait for an answer, oldest first, by their loose id. */
  readonly #waiting = new Map<string, Row[]>();
  /** The last that was answered under each id. */
  readonly #answered = new Map<string, Row>();

  add(id: string, call: Row): void {
    const key = looseId(id);
    if (!this.#waiting.get(key)?.push(call)) this.#waiting.set(key, [call]);
  }

  /** The call that an id names: one that waits, else one that was answered, else one whose id is nearly that. */
  find(id: string): Row | undefined {
    const similar = this.#waiting.get(looseId(id));
    return similar?.find((call) => call.id === id) ?? this.#answered.get(id) ?? similar?.[0];
  }

  /** Notes that a call which `find` gave waits no longer. */
  settle(call: Row): void {
    const id = call.id as string;
    const similar = this.#waiting.get(looseId(id)) as Row[];
    if (similar.length === 1) this.#waiting.delete(looseId(id));
    else similar.splice(similar.indexOf(call), 1);
    this.#answered.set(id, call);
  }

  /** The calls that have no answer. */
  get waiting(): Row[] {
    return [...this.#waiting.values()].flat();
  }
}

/** Turns the lines of one trace into rows, joining each answer to its call and noting what breaks the protocol. */
export class Pairing implements Run {
  readonly #options: PairingOptions;
  readonly #rows: Row[] = [];
  /** Each side has ids of its own. */
  readonly #calls = { in: new Calls(), out: new Calls() };
  /** The latest lines of the server's log. */
  readonly #log: string[] = [];
  #end = -Infinity;

  constructor(options: PairingOptions) {
    this.#options = options;
  }

  add(traceLine: TraceLine): void {
    this.#end = Math.max(this.#end, traceLine.time);
    if (traceLine.message === undefined) this.#addText(traceLine);
    else for (const single of splitBatch(traceLine)) this.#addMessage(single);
  }

  /** Ends the trace, and returns its rows. */
  finish(): Row[] {
    for (const call of [...this.#calls.out.waiting, ...this.#calls.in.waiting]) {
      call.waitedUntil = this.#end;
      if (!call.needsNoAnswer) addFault(call, { name: 'unanswered', cause: describeWait(call) as string });
    }
    return this.#rows;
  }

  #contentOf({ time, bytes, line, text }: TraceLine): Content {
    return { time, bytes, line, text: this.#options.keepsText ? text : '' };
  }

  #addRow(traceLine: TraceLine, facts: Pick<Row, 'kind' | 'method' | 'id' | 'error'>, hint?: string): Row {
    const { direction, text } = traceLine;
    const { kind, method, id, error } = facts;
    const { trace } = this.#options;
    const first = this.#contentOf(traceLine);
    const row = { kind, direction, method, id, error, trace, first, hint: hint ?? hintOfText(text) };
    this.#rows.push(row);
    return row;
  }

  #addText(traceLine: TraceLine): void {
    const { direction, text, problem, log, exit } = traceLine;
    if (exit) this.#addExit(traceLine, exit);
    else if (problem) this.#addUnreadable(traceLine, problem);
    else if (log) {
      this.#addRow(traceLine, { kind: 'log', method: `(${log})` });
      if (this.#log.push(text) > MOST_LOG_LINES) this.#log.shift();
    } else {
      const row = this.#addRow(traceLine, { kind: 'noise', method: '(noise)' });
      const name = `log text on ${direction === 'in' ? 'stdout' : 'stdin'}`;
      addFault(row, { name, cause: excerpt(row.hint) });
    }
  }

  #addExit(traceLine: TraceLine, { code, requested }: Exit): void {
    const error = code === 0 || (code === undefined && requested) ? undefined : traceLine.text;
    const row = this.#addRow({ ...traceLine, bytes: 0 }, { kind: 'exit', method: '(exit)', error });
    row.logTail = tailOf(this.#log.splice(0));
    if (error !== undefined) addFault(row, { name: 'exit', cause: error });
  }

  #addUnreadable(traceLine: TraceLine, error: string): void {
    const row = this.#addRow(traceLine, { kind: 'unreadable', method: '(unreadable)', error });
    addFault(row, { name: 'unreadable', cause: error });
  }

  #addMessage(traceLine: TraceLine): void {
    const meaning = meaningOf(traceLine.message);
    if (!meaning) this.#addUnreadable(traceLine, 'This is neither a call, a notification nor an answer.');
    else if ('method' in meaning) this.#addRequest(traceLine, meaning);
    else this.#addResponse(traceLine, meaning);
  }

  #addRequest(traceLine: TraceLine, { method, id, params, cancels, fault }: Request): void {
    const hint = this.#options.keepsText ? hintOfParams(params) : '';
    const row = this.#addRow(traceLine, { kind: id === undefined ? 'notification' : 'call', method, id }, hint);
    addFault(row, fault);
    if (cancels) this.#cancel(traceLine, cancels);
    if (id !== undefined) this.#calls[traceLine.direction].add(id, row);
  }

  #cancel({ direction, time }: TraceLine, { id, isAnswered }: NonNullable<Request['cancels']>): void {
    // Under MCP, the side that was called may also end a call in this way, in place of an answer.
    const call =
      this.#calls[direction].find(id) ?? (isAnswered ? undefined : this.#calls[OPPOSITE[direction]].find(id));
    if (!call || call.answer) return;
    call.cancelledAt ??= time;
    if (!isAnswered) call.needsNoAnswer = true;
  }

  #addResponse(traceLine: TraceLine, response: Response): void {
    const { id, result, error, isCancellation, fault } = response;
    const calls = this.#calls[OPPOSITE[traceLine.direction]];
    const call = calls.find(id);
    if (!call || call.answer) {
      this.#addStray(traceLine, response, call);
      return;
    }
    calls.settle(call);
    call.answer = this.#contentOf(traceLine);
    call.error = error ?? toolFailure(call.method, result);
    if (isCancellation) call.endedAsCancelled = true;
    if (id !== call.id) addFault(call, { name: 'id changed', cause: `the answer has the id ${id}` }, call.answer);
    addFault(call, fault, call.answer);
  }

  #addStray(traceLine: TraceLine, { id, error }: Response, answered: Row | undefined): void {
    const method = answered ? '(second answer)' : '(answer to no call)';
    const row = this.#addRow(traceLine, { kind: 'stray', method, id, error });
    // An error with the id null is the proper answer to what could not be read.
    const isExpected = (id === 'null' && error !== undefined) || !this.#options.isWhole;
    if (answered) {
      const cause = `${answered.method} (id ${id}) was already answered in line ${answered.answer?.line}`;
      addFault(row, { name: 'answered twice', cause });
    } else if (!isExpected) {
      addFault(row, { name: 'answer to no call', cause: `no call has the id ${id}` });
    }
  }
}
