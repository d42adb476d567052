// VS Code's output panel for a language server. With the JSON trace on, vscode-jsonrpc logs each message there as
// { isLSPMessage, type, message, timestamp }, among the client's log and the server's stderr.
import { hasMethod } from '../../protocol/envelope.js';
import { isMembers } from '../../util/values.js';
import type { Direction, Exit } from './format.js';
import { type TraceLine, type TraceStart, toTraceLine, tryParse } from './trace-line.js';

/** An entry follows `[LSP   - 10:00:00 AM]` in vscode-languageclient 9, and `2026-01-31 10:00:00.000 [trace]` in 12. */
const ENTRY_START = /\{\s*"isLSPMessage"\s*:/;
const CLOCK = /^(?:\[\w+\s*[-–]\D{1,9}|\d{4}-\d\d-\d\d\s)(\d\d?)[:.](\d\d)[:.](\d\d(?:\.\d+)?)/;
const EXIT = /\]\s(Server\sprocess\sexited\swith\s(?:code\s(\d+)|signal\s(\w+))\.)\s*$/;
const RESTART = /Server\swill\srestart/;
const DIRECTIONS = new Map<unknown, Direction>([
  ['send', 'out'],
  ['receive', 'in'],
]);
const HOUR = 3_600_000;

/** A line of VS Code's default trace, which is prose and leaves out a part of each message. */
export const TEXT_TRACE = /\] (Sending|Received) (request|response|notification) '/;

/** The trace entry with which a line of the panel ends, if it has one. */
export function entryIn(text: string): string | undefined {
  const start = text.search(ENTRY_START);
  return start === -1 ? undefined : text.slice(start);
}

/** The time of day in a line's prefix, in ms. Its zone is unknown, so only differences count. */
function clockOf(text: string): number {
  const [, hours, minutes, seconds] = CLOCK.exec(text) ?? [];
  return Number(hours) * HOUR + Number(minutes) * 60_000 + Number(seconds) * 1000;
}

/** Reads the lines of an output panel. */
export class OutputPanel {
  /** The log lines before the first message, which alone can give them a time. */
  readonly #early: [text: string, line: number][] = [];
  /** The last time that is known, and what the panel's clock showed then. */
  #last: { time: number; clock: number } | undefined;
  /** The client often starts the next server before it logs the exit of the last, which is then `late`. */
  #exit: 'none' | 'logged' | 'due' | 'late' = 'none';

  /** Takes a line that has an entry. Returns nothing if the entry cannot be read. */
  readMessage(json: string, text: string, line: number): (TraceStart | TraceLine)[] | undefined {
    const entry = tryParse(json);
    if (!isMembers(entry)) return undefined;
    const direction = DIRECTIONS.get(String(entry.type).split('-')[0]);
    const traceLine = toTraceLine(entry, json, line, { direction, time: entry.timestamp });
    if (!traceLine) return undefined;

    // A server that is restarted logs to the same panel, and its ids begin again.
    const isWhole = direction === 'out' && hasMethod(entry.message) && entry.message.method === 'initialize';
    const start = isWhole || !this.#last ? [{ isWhole }] : [];
    if (isWhole) this.#exit = this.#exit === 'due' ? 'late' : 'none';
    else if (this.#exit === 'late') this.#exit = 'none';
    this.#last = { time: traceLine.time, clock: clockOf(text) };
    const early = this.#early.splice(0).map(([text, line]) => logLine(text, line, traceLine.time));
    return [...start, ...early, traceLine];
  }

  /** Takes any other line. */
  readLog(text: string, line: number): TraceLine[] {
    if (!this.#last) {
      this.#early.push([text, line]);
      return [];
    }
    const clock = clockOf(text);
    // The clock may be one of 12 hours. One that seems to have gone nearly all the way round has only stepped back.
    const passed = (clock - this.#last.clock + 24 * HOUR) % (12 * HOUR);
    if (passed < 11 * HOUR) this.#last = { time: this.#last.time + passed, clock };
    const logged = logLine(text, line, this.#last.time);
    const isLate = this.#exit === 'late';
    if (logged.exit) this.#exit = isLate ? 'none' : 'logged';
    else if (RESTART.test(text) && this.#exit !== 'logged') this.#exit = 'due';
    return [logged.exit && isLate ? { ...logged, isLate } : logged];
  }
}

function logLine(text: string, line: number, time: number): TraceLine {
  const logged = { direction: 'in', time, line, bytes: Buffer.byteLength(text) } as const;
  const [, sentence, code, signal] = EXIT.exec(text) ?? [];
  if (sentence === undefined) return { ...logged, text, log: 'output' };
  const exit: Exit = signal ? { signal } : { code: Number(code) };
  return { ...logged, text: sentence, exit };
}
