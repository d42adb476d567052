import { isMembers, type Members } from '../../util/values.js';
import { UsageError } from '../io/exit.js';
import { fileSource, readLines } from '../io/files.js';
import { describeBadJson, toJson } from '../io/json.js';
import { isHeader, TRACE_HEADER, VERSION } from './format.js';
import { entryIn, OutputPanel, TEXT_TRACE } from './output-panel.js';
import { type TraceLine, type TraceStart, toTraceLine, tryParse } from './trace-line.js';

const JSON_TRACE_SETTING = '"….trace.server": { "verbosity": "verbose", "format": "json" }';

/** Reads the lines of a file of traces, ours and VS Code's, that may have been joined end to end. */
class TraceReader {
  readonly #name: string;
  readonly #warn: (problem: string) => void;
  #panel = new OutputPanel();
  #format: 'none yet' | 'ours' | 'VS Code' = 'none yet';
  /** The first line that is not blank. */
  #firstLine: number | undefined;
  #hasTextTrace = false;
  /** A line that is not JSON. Whether it was cut off shows only once it proves to be the last. */
  #broken: string | undefined;

  constructor(name: string, warn: (problem: string) => void) {
    this.#name = name;
    this.#warn = warn;
  }

  read(text: string, line: number): (TraceStart | TraceLine)[] {
    this.#firstLine ??= line;
    if (this.#broken) this.#warn(`${this.#broken} The line is skipped.`);
    this.#broken = undefined;

    const entry = tryParse(text);
    if (isHeader(entry)) return [this.#start(entry, line)];
    const traceLine = this.#format === 'ours' && isMembers(entry) && toTraceLine(entry, text, line);
    if (traceLine) return [traceLine];
    // A trace whose last line has no end runs into the header of the next.
    const seam = text.lastIndexOf(TRACE_HEADER.slice(0, -1));
    if (this.#format !== 'none yet' && seam > 0 && isHeader(tryParse(text.slice(seam)))) {
      return [...this.read(text.slice(0, seam), line), ...this.read(text.slice(seam), line)];
    }
    const json = entryIn(text);
    if (json !== undefined) return this.#readPanelEntry(json, text, line);
    if (this.#format === 'ours') return this.#skip(text, line, '"direction", "time", and "message" or "text"');
    this.#hasTextTrace ||= TEXT_TRACE.test(text);
    return this.#panel.readLog(text, line);
  }

  end(): void {
    if (this.#format === 'none yet') throw new UsageError(`${this.#name} ${this.#whyNoTrace()}`);
    if (this.#broken) this.#warn(`${this.#broken} This last line seems to be cut off; the rest has been read.`);
  }

  #start({ version, pid }: Members, line: number): TraceStart {
    if (Number(version) !== VERSION) {
      const cause = `${this.#name} is a trace of version ${toJson(version)}, and this release reads version ${VERSION}.`;
      throw new UsageError(`${cause} Update jsonrpc-duplex.`);
    }
    if (this.#format === 'none yet' && this.#firstLine !== line) {
      this.#warn(`Skipped the start of ${this.#name}: its trace begins in line ${line}.`);
    }
    this.#format = 'ours';
    this.#panel = new OutputPanel();
    return { isWhole: true, pid };
  }

  #readPanelEntry(json: string, text: string, line: number): (TraceStart | TraceLine)[] {
    const read = this.#panel.readMessage(json, text, line);
    // Spaces in place of the prefix keep the column of a fault right.
    if (!read) return this.#skip(json.padStart(text.length), line, '"type", "message" and "timestamp"');
    this.#format = 'VS Code';
    return read;
  }

  #skip(json: string, line: number, needs: string): [] {
    if (tryParse(json) === undefined) this.#broken = describeBadJson(json, { name: this.#name, line });
    else this.#warn(`Skipped ${this.#name}, line ${line}: it needs ${needs}.`);
    return [];
  }

  #whyNoTrace(): string {
    if (this.#firstLine === undefined) return 'is empty, so it is not a trace file. Record one with tap.';
    if (this.#hasTextTrace) return `is VS Code's trace as text. For one as JSON, set ${JSON_TRACE_SETTING}.`;
    const cause = `it does not start with ${TRACE_HEADER}, and has no line of VS Code's JSON trace`;
    return `is not a trace file: ${cause}. Record one with tap.`;
  }
}

/** Reads a trace file, or stdin for `-`. A line that cannot be read is reported and skipped. */
export async function readRuns<Run extends { add(line: TraceLine): void }>(
  path: string,
  warn: (problem: string) => void,
  startRun: (start: TraceStart, number: number) => Run,
): Promise<Run[]> {
  const source = path === '-' ? { name: 'stdin', bytes: process.stdin } : fileSource(path);
  const reader = new TraceReader(source.name, warn);
  const runs: Run[] = [];
  const runOfTap = new Map<unknown, Run>();
  let line = 0;
  for await (const text of readLines({ ...source, isLenient: true })) {
    line++;
    if (text.trim() === '') continue;
    for (const item of reader.read(text, line)) {
      if ('isWhole' in item) {
        const run = startRun(item, runs.length + 1);
        runs.push(run);
        if (item.pid !== undefined) runOfTap.set(item.pid, run);
      } else (runOfTap.get(item.pid) ?? runs.at(item.isLate ? -2 : -1))?.add(item);
    }
  }
  reader.end();
  return runs;
}
