import { defaultLimits } from '../../protocol/limits.js';
import { attempt } from '../../util/promises.js';
import { isMembers, type Members } from '../../util/values.js';
import { parse } from '../../wire/json/parse.js';
import { Skimmer } from '../../wire/json/skimmer.js';
import { toJson } from '../io/json.js';
import type { Exit, Passage } from './format.js';

const MESSAGE_KEY = /"message"\s*:/;
/** The last time that a `Date` can hold. */
const LATEST_TIME = 8.64e15;

/** One thing that a trace shows, whatever its format. */
export interface TraceLine extends Passage {
  /** Its number in the file. */
  readonly line: number;
  readonly bytes: number;
  /** The message's JSON, or what passed in place of a message. */
  readonly text: string;
  /** Absent for text. */
  readonly message?: unknown;
  /** Why `text` could not be read as a message, if it was meant as one. */
  readonly problem?: string | undefined;
  /** Where `text` was logged, if not between the messages. */
  readonly log?: 'stderr' | 'output' | undefined;
  readonly exit?: Exit | undefined;
  /** It belongs to the trace before the one in which it stands. */
  readonly isLate?: boolean;
  /** The tap that wrote it. It belongs to the latest trace that this tap has started. */
  readonly pid?: unknown;
}

/** The start of one of the traces in a file. */
export interface TraceStart {
  /** Whether it begins where the connection does. If not, it may hold answers to earlier calls. */
  readonly isWhole: boolean;
  /** The tap that has started it. */
  readonly pid?: unknown;
}

/** The value of a JSON text, or `undefined` if it is none. */
export function tryParse(text: string): unknown {
  return attempt(() => parse(text));
}

/** The length in bytes of the object or list with which some JSON starts. */
const lengthOfFirst = (json: Uint8Array): number => new Skimmer(defaultLimits).push(json);

/** The message as the line spells it, so that the page shows and copies what was sent. */
function jsonOfMessage(entry: Members, text: string): string {
  const key = MESSAGE_KEY.exec(text);
  // With no other object or list in the entry, the first such key is the entry's own.
  const nested = Object.values(entry).filter((value) => typeof value === 'object' && value !== null);
  if (!key || nested.length !== 1 || nested[0] !== entry.message) return toJson(entry.message);
  const rest = text.slice(key.index + key[0].length);
  if (Object.keys(entry).at(-1) === 'message') return rest.slice(0, rest.lastIndexOf('}')).trim();
  const bytes = Buffer.from(rest);
  return bytes.toString('utf8', 0, lengthOfFirst(bytes)).trim();
}

/** Each entry of a batch as the batch's JSON spells it. */
export function jsonOfEntries(batch: readonly unknown[], json: string): string[] {
  if (!batch.every(isMembers)) return batch.map(toJson);
  let rest = Buffer.from(json);
  return batch.map(() => {
    const entry = rest.subarray(rest.indexOf('{'));
    const length = lengthOfFirst(entry);
    rest = entry.subarray(length);
    return entry.toString('utf8', 0, length);
  });
}

/** Reads an entry that was parsed from `source`. Returns nothing if it lacks a direction, a time or a content. */
export function toTraceLine(entry: Members, source: string, line: number, passage = entry): TraceLine | undefined {
  const { direction, time } = passage;
  if (direction !== 'in' && direction !== 'out') return undefined;
  if (typeof time !== 'number' || Math.abs(time) > LATEST_TIME) return undefined;
  const { message } = entry;
  const text = message === undefined ? entry.text : jsonOfMessage(entry, source);
  if (typeof text !== 'string') return undefined;
  const bytes = Number.isSafeInteger(entry.bytes) ? (entry.bytes as number) : Buffer.byteLength(text);
  const problem = typeof entry.problem === 'string' ? entry.problem : undefined;
  const log = entry.stderr === true ? 'stderr' : undefined;
  const exit = isMembers(entry.exit) ? entry.exit : undefined;
  return { direction, time, line, bytes, text, message, problem, log, exit, pid: entry.pid };
}
