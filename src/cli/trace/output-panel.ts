// VS Code's output panel for a language server. With the JSON trace on, vscode-jsonrpc logs each message there as
// { isLSPMessage, type, message, timestamp }, among the client's log and the server's stderr.
import { hasMethod } from '../../protocol/envelope.js';
import { isMembers } from '../../util/values.js';
import { type Direction, type Run, type TraceLine, toTraceLine, tryParse } from './format.js';

/** An entry follows `[LSP   - 10:00:00 AM]` in vscode-languageclient 9, and `2026-01-31 10:00:00.000 [trace]` in 12. */
export const ENTRY_START = /\{\s*"isLSPMessage"\s*:/;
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

/** The time of day in a line's prefix, in ms. Its zone is unknown, so only differences count. */
function clockOf(text: string): number {
  const [, hours, minutes, seconds] = CLOCK.exec(text) ?? [];
  return Number(hours) * HOUR + Number(minutes) * 60_000 + Number(seconds) * 1000;
}

/** Reads the lines of an output panel. */
export class OutputPanel {
  readonly #startRun: (isWhole: boolean) => Run;
  /** The log lines before the first message, which alone can give them a time. */
  readonly #early: [text: string, line: number][] = [];
  /** The run of the latest message, the last time that is known, and what the panel's clock showed then. */
  #latest: { run: Run; time: number; clock: number } | undefined;
  /** The latest run whose exit was logged. */
  #exited: Run | undefined;
  /** A run whose exit is still to be logged. The client often starts the next server before it does that. */
  #crashed: Run | undefined;

  constructor(startRun: (isWhole: boolean) => Run) {
    this.#startRun = startRun;
  }

  /** Takes a line that ends with the entry `json`, and returns whether that could be read. */
  readMessage(json: string, text: string, line: number): boolean {
    const entry = tryParse(json);
    if (!isMembers(entry)) return false;
    const direction = DIRECTIONS.get(String(entry.type).split('-')[0]);
    const traceLine = toTraceLine({ direction, time: entry.timestamp, ...entry }, json, line);
    if (!traceLine) return false;

    if (this.#crashed !== this.#latest?.run) this.#crashed = undefined;
    // A server that is restarted logs to the same panel, and its ids begin again.
    const isStart = direction === 'out' && hasMethod(entry.message) && entry.message.method === 'initialize';
    const run = isStart || !this.#latest ? this.#startRun(isStart) : this.#latest.run;
    this.#latest = { run, time: traceLine.time, clock: clockOf(text) };
    for (const [text, line] of this.#early.splice(0)) run.add(logLine(text, line, traceLine.time));
    run.add(traceLine);
    return true;
  }

  /** Takes any other line. */
  readLog(text: string, line: number): void {
    if (!this.#latest) {
      this.#early.push([text, line]);
      return;
    }
    const { run, time } = this.#latest;
    const clock = clockOf(text);
    // The clock may be one of 12 hours. One that seems to have gone nearly all the way round has only stepped back.
    const passed = (clock - this.#latest.clock + 24 * HOUR) % (12 * HOUR);
    if (passed < 11 * HOUR) this.#latest = { run, time: time + passed, clock };
    const logged = logLine(text, line, this.#latest.time);
    if (logged.exit) {
      this.#exited = this.#crashed ?? run;
      this.#exited.add(logged);
      this.#crashed = undefined;
    } else {
      run.add(logged);
      if (RESTART.test(text) && this.#exited !== run) this.#crashed = run;
    }
  }
}

function logLine(text: string, line: number, time: number): TraceLine {
  const logged = { direction: 'in', time, line, bytes: Buffer.byteLength(text) } as const;
  const [, sentence, code, signal] = EXIT.exec(text) ?? [];
  if (sentence === undefined) return { ...logged, text, log: 'output' };
  return { ...logged, text: sentence, exit: signal ? { signal } : { code: Number(code) } };
}
