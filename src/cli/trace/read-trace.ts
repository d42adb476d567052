import { isMembers, type Members } from '../../util/values.js';
import { UsageError } from '../io/exit.js';
import { fileSource, readLines } from '../io/files.js';
import { describeBadJson, toJson } from '../io/json.js';
import { HEADER, isHeader, type Run, toTraceLine, tryParse } from './format.js';
import { ENTRY_START, OutputPanel, TEXT_TRACE } from './output-panel.js';

const HEADER_LINE = JSON.stringify(HEADER);
const JSON_TRACE_SETTING = '"….trace.server": { "verbosity": "verbose", "format": "json" }';

/** A run that is not whole starts in the middle of its connection, so it may hold responses to earlier calls. */
type CreateRun<Kind> = (isWhole: boolean, number: number) => Kind;

/** Sorts the lines of a file into runs. It may hold several traces, ours and VS Code's, joined end to end. */
class TraceReader<Kind extends Run> {
  readonly #name: string;
  readonly #warn: (problem: string) => void;
  readonly #createRun: CreateRun<Kind>;
  readonly #runs: Kind[] = [];
  /** The latest run that each tap has started, by its process id. */
  readonly #runOfTap = new Map<unknown, Run>();
  /** Absent inside a trace of ours. */
  #panel: OutputPanel | undefined = this.#createPanel();
  #isEmpty = true;
  #hasTextTrace = false;
  /** What is wrong with the latest line, if it is not JSON. If that proves to be the last, it was cut off. */
  #broken: string | undefined;

  constructor(name: string, warn: (problem: string) => void, createRun: CreateRun<Kind>) {
    this.#name = name;
    this.#warn = warn;
    this.#createRun = createRun;
  }

  read(text: string, line: number): void {
    if (this.#broken) this.#warn(`${this.#broken} The line is skipped.`);
    this.#broken = undefined;
    const entry = tryParse(text);
    const traceLine = !this.#panel && isMembers(entry) && toTraceLine(entry, text, line);
    if (isHeader(entry)) this.#readHeader(entry, line);
    else if (traceLine) (this.#runOfTap.get(entry.pid) ?? this.#runs.at(-1))?.add(traceLine);
    else this.#readOther(text, line);
    this.#isEmpty = false;
  }

  end(): Kind[] {
    if (this.#runs.length === 0) throw new UsageError(`${this.#name} ${this.#whyNoTrace()}`);
    if (this.#broken) this.#warn(`${this.#broken} This last line seems to be cut off; the rest has been read.`);
    return this.#runs;
  }

  #readHeader({ version, pid }: Members, line: number): void {
    if (Number(version) !== HEADER.version) {
      const cause = `${this.#name} is a trace of version ${toJson(version)}`;
      throw new UsageError(`${cause}, and this release reads version ${HEADER.version}. Update jsonrpc-duplex.`);
    }
    if (this.#runs.length === 0 && !this.#isEmpty) {
      this.#warn(`Skipped the start of ${this.#name}: its trace begins in line ${line}.`);
    }
    this.#panel = undefined;
    const run = this.#startRun(true);
    if (pid !== undefined) this.#runOfTap.set(pid, run);
  }

  /** Reads what is no line of ours: one of VS Code's panel, or a damaged one. */
  #readOther(text: string, line: number): void {
    // A trace whose last line has no end runs into the header of the next.
    const seam = text.lastIndexOf(HEADER_LINE.slice(0, -1));
    const entryStart = text.search(ENTRY_START);
    if (this.#runs.length > 0 && seam > 0 && isHeader(tryParse(text.slice(seam)))) {
      this.read(text.slice(0, seam), line);
      this.read(text.slice(seam), line);
    } else if (entryStart !== -1) {
      const panel = this.#panel ?? this.#createPanel();
      // Spaces in place of the prefix keep the column of a fault right.
      const json = text.slice(entryStart).padStart(text.length);
      if (panel.readMessage(json, text, line)) this.#panel = panel;
      else this.#skip(json, line, '"type", "message" and "timestamp"');
    } else if (this.#panel) {
      this.#hasTextTrace ||= TEXT_TRACE.test(text);
      this.#panel.readLog(text, line);
    } else {
      this.#skip(text, line, '"direction", "time", and "message" or "text"');
    }
  }

  #createPanel(): OutputPanel {
    return new OutputPanel((isWhole) => this.#startRun(isWhole));
  }

  #startRun(isWhole: boolean): Run {
    const run = this.#createRun(isWhole, this.#runs.length + 1);
    this.#runs.push(run);
    return run;
  }

  #skip(json: string, line: number, needs: string): void {
    if (tryParse(json) === undefined) this.#broken = describeBadJson(json, { name: this.#name, line });
    else this.#warn(`Skipped ${this.#name}, line ${line}: it needs ${needs}.`);
  }

  #whyNoTrace(): string {
    if (this.#isEmpty) return 'is empty, so it is not a trace file. Record one with tap.';
    if (this.#hasTextTrace) return `is VS Code's trace as text. For one as JSON, set ${JSON_TRACE_SETTING}.`;
    const cause = `it does not start with ${HEADER_LINE}, and has no line of VS Code's JSON trace`;
    return `is not a trace file: ${cause}. Record one with tap.`;
  }
}

/** Reads a trace file, or stdin for `-`. A line that cannot be read is skipped with a warning. */
export async function readRuns<Kind extends Run>(
  path: string,
  warn: (problem: string) => void,
  createRun: CreateRun<Kind>,
): Promise<Kind[]> {
  const source = path === '-' ? { name: 'stdin', bytes: process.stdin } : fileSource(path);
  const reader = new TraceReader(source.name, warn, createRun);
  let line = 0;
  for await (const text of readLines({ ...source, isLenient: true })) {
    line++;
    if (text.trim() !== '') reader.read(text, line);
  }
  return reader.end();
}
