import { createReadStream } from 'node:fs';
import { defaultLimits, hasRoundedIds, isMembers, type Members, restoreExactIds, Skimmer, skim } from '../../base.js';
import { UsageError } from '../exit.js';
import { describeBadJson } from '../json-input.js';
import { toJson } from '../json-output.js';
import { readLines } from '../text-input.js';
import { FORMAT, type Passage, TRACE_HEADER, VERSION } from '../trace-file.js';

const MESSAGE_KEY = /"message"\s*:/;
/** The last time that a `Date` can hold. */
const LATEST_TIME = 8.64e15;

/** One line of a trace file, after the first. */
export interface TraceLine extends Passage {
  /** Its number in the file. */
  readonly line: number;
  readonly bytes: number;
  /** The message's JSON, or what passed in place of a message. */
  readonly text: string;
  /** Absent for noise. */
  readonly message?: unknown;
  /** Why `text` could not be read as a message, if it was meant as one. */
  readonly problem?: string | undefined;
}

function tryParse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function checkHeader(text: string, name: string): void {
  const header = tryParse(text);
  if (!isMembers(header) || header.format !== FORMAT) {
    throw new UsageError(`${name} is not a trace file: it does not start with ${TRACE_HEADER}. Record one with tap.`);
  }
  if (Number(header.version) !== VERSION) {
    const cause = `${name} is a trace of version ${toJson(header.version)}, and this release reads version ${VERSION}.`;
    throw new UsageError(`${cause} Update jsonrpc-duplex.`);
  }
}

/** The message as the line spells it, since parsing has rounded large numbers. */
function jsonOfMessage(entry: Members, text: string): string {
  const key = MESSAGE_KEY.exec(text);
  // With no other object or list in the entry, the first such key is the entry's own.
  const nested = Object.values(entry).filter((value) => typeof value === 'object' && value !== null);
  if (!key || nested.length !== 1 || nested[0] !== entry.message) return JSON.stringify(entry.message);
  const rest = text.slice(key.index + key[0].length);
  if (Object.keys(entry).at(-1) === 'message') return rest.slice(0, rest.lastIndexOf('}')).trim();
  const bytes = Buffer.from(rest);
  return bytes.toString('utf8', 0, new Skimmer(defaultLimits).push(bytes)).trim();
}

function toTraceLine(entry: unknown, source: string, line: number): TraceLine | undefined {
  if (!isMembers(entry)) return undefined;
  const { direction, time, message } = entry;
  if (direction !== 'in' && direction !== 'out') return undefined;
  if (typeof time !== 'number' || Math.abs(time) > LATEST_TIME) return undefined;
  const text = message === undefined ? entry.text : jsonOfMessage(entry, source);
  if (typeof text !== 'string') return undefined;
  if (hasRoundedIds(message)) restoreExactIds(message, skim(Buffer.from(text), defaultLimits));
  const bytes = Number.isSafeInteger(entry.bytes) ? (entry.bytes as number) : Buffer.byteLength(text);
  const problem = typeof entry.problem === 'string' ? entry.problem : undefined;
  return { direction, time, line, bytes, text, message, problem };
}

/** Reads a trace file, or stdin for `-`. A line that cannot be read is reported and skipped. */
export async function* readTrace(path: string, report: (problem: string) => void): AsyncGenerator<TraceLine> {
  const name = path === '-' ? 'stdin' : path;
  const bytes = path === '-' ? process.stdin : createReadStream(path);
  let line = 0;
  let hasHeader = false;
  /** A line that is not JSON. Whether it was cut off shows only once it proves to be the last. */
  let broken: string | undefined;

  for await (const text of readLines({ name, bytes, isLenient: true })) {
    line++;
    if (text.trim() === '') continue;
    if (broken) report(`${broken} The line is skipped.`);
    const entry = tryParse(text);
    // Traces that were joined end to end have a header each.
    if (!hasHeader || (isMembers(entry) && entry.format === FORMAT)) {
      checkHeader(text, name);
      hasHeader = true;
      broken = undefined;
      continue;
    }
    broken = entry === undefined ? describeBadJson(text, { name, line }) : undefined;
    const traceLine = toTraceLine(entry, text, line);
    if (traceLine) yield traceLine;
    else if (!broken) report(`Skipped ${name}, line ${line}: it needs "direction", "time", and "message" or "text".`);
  }
  if (!hasHeader) throw new UsageError(`${name} is empty, so it is not a trace file. Record one with tap.`);
  if (broken) report(`${broken} This last line seems to be cut off; the rest has been read.`);
}
