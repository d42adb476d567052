import { dialects, isFailure, isMembers, isResponse, type Members, remoteError } from '../../base.js';
import { toJson } from '../json-output.js';
import type { Direction } from '../trace-file.js';
import type { Row, Sighting } from './model.js';
import type { TraceLine } from './read-trace.js';

const OPPOSITE: Record<Direction, Direction> = { in: 'out', out: 'in' };
/** For each notification that cancels a call, the member of its params that holds the id. */
const CANCELS = new Map(Object.values(dialects).map(({ cancel }) => [cancel?.method, cancel?.idKey]));

function problemOf(answer: Members): string | undefined {
  if (!isFailure(answer)) return undefined;
  const { code, message } = remoteError(answer.error, undefined);
  return `${code}: ${message}`;
}

/** Turns the lines of a trace into rows, joining each answer to its call. */
export class Pairing {
  readonly rows: Row[] = [];
  /** The time of the first line, from which the others are counted. */
  start: number | undefined;
  readonly #keepsText: boolean;
  /** The calls that wait for an answer, oldest first. Each side has ids of its own. */
  readonly #waiting = { in: new Map<string, Row[]>(), out: new Map<string, Row[]>() };

  constructor({ keepsText }: { keepsText: boolean }) {
    this.#keepsText = keepsText;
  }

  add({ direction, time, line, bytes, text, message, problem }: TraceLine): void {
    this.start ??= time;
    const at = Math.round((time - this.start) * 1000) / 1000;
    const sight = (shown: string, size: number): Sighting => {
      return { at, bytes: size, line, text: this.#keepsText ? shown : '' };
    };
    if (message === undefined) {
      const [kind, method] = problem ? (['broken', '(unreadable)'] as const) : (['noise', '(noise)'] as const);
      this.rows.push({ kind, direction, method, first: sight(text, bytes), problem });
    } else if (Array.isArray(message) && message.length > 0) {
      for (const entry of message) {
        const json = toJson(entry);
        this.#addMessage(direction, entry, sight(json, Buffer.byteLength(json)));
      }
    } else {
      this.#addMessage(direction, message, sight(text, bytes));
    }
  }

  #addMessage(direction: Direction, message: unknown, first: Sighting): void {
    if (isMembers(message) && typeof message.method === 'string') {
      this.#addRequest(direction, message.method, message, first);
    } else if (isResponse(message)) {
      this.#addAnswer(direction, message, first);
    } else {
      const problem = 'This is neither a call, a notification nor an answer.';
      this.rows.push({ kind: 'broken', direction, method: '(unreadable)', first, problem });
    }
  }

  #addRequest(direction: Direction, method: string, { id, params }: Members, first: Sighting): void {
    const waiting = this.#waiting[direction];
    if (id === undefined) {
      this.rows.push({ kind: 'notification', direction, method, first });
      const idKey = CANCELS.get(method);
      const cancelled = idKey && isMembers(params) ? waiting.get(toJson(params[idKey]))?.[0] : undefined;
      if (cancelled) cancelled.kind = 'cancelled';
      return;
    }
    const key = toJson(id);
    const row: Row = { kind: 'unanswered', direction, method, id: key, first };
    this.rows.push(row);
    if (!waiting.get(key)?.push(row)) waiting.set(key, [row]);
  }

  #addAnswer(direction: Direction, message: Members, answer: Sighting): void {
    const id = toJson(message.id);
    const problem = problemOf(message);
    // Some servers echo the id 7 as "7".
    const row = this.#take(OPPOSITE[direction], id) ?? this.#take(OPPOSITE[direction], id.replace(/^"(\d+)"$/, '$1'));
    if (row === undefined) {
      this.rows.push({ kind: 'stray', direction, method: '(answer to no call)', id, first: answer, problem });
      return;
    }
    row.answer = answer;
    row.problem = problem;
    if (problem === undefined) row.kind = 'answered';
    else if (row.kind !== 'cancelled') row.kind = 'error';
  }

  #take(direction: Direction, id: string): Row | undefined {
    const calls = this.#waiting[direction].get(id);
    if (calls?.length === 1) this.#waiting[direction].delete(id);
    return calls?.shift();
  }
}
