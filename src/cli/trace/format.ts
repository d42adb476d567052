// The lines of a trace file, version 1: how they are written and how they are read.
import { defaultLimits } from '../../protocol/limits.js';
import { attempt } from '../../util/promises.js';
import { isMembers, type Members } from '../../util/values.js';
import { parse } from '../../wire/json/parse.js';
import { Skimmer } from '../../wire/json/skimmer.js';
import { toJson } from '../io/json.js';

/** The first line of every run. */
export const HEADER = { format: 'jsonrpc-duplex-trace', version: 1 } as const;

/** The last time that a `Date` can hold. */
const LATEST_TIME = 8.64e15;

/** As the client sees it: `out` goes to the server, and `in` comes from it. */
export type Direction = 'in' | 'out';

/** How the server ended: with a code, or by a signal. */
export interface Exit {
  readonly code?: number;
  readonly signal?: string;
  /** Whether the client asked for the end. It does so with a signal, or by ending the server's stdin. */
  readonly requested?: boolean;
}

/** Any other line, but for its message. The manual describes each member. */
export interface Entry {
  readonly direction: Direction;
  readonly time: number;
  readonly bytes?: number;
  readonly text?: string;
  readonly problem?: string | undefined;
  readonly stderr?: true;
  readonly exit?: Exit | undefined;
}

/** An entry as it was read, from a trace of ours or from VS Code's output panel. */
export interface TraceLine extends Omit<Entry, 'stderr'> {
  /** Its number in the file. */
  readonly line: number;
  readonly bytes: number;
  /** The message's JSON, or what passed in place of a message. */
  readonly text: string;
  readonly message?: unknown;
  /** Where `text` was logged, if not between the messages. */
  readonly log?: 'stderr' | 'output' | undefined;
}

/** Takes the lines of one run of a server, as they are read. */
export interface Run {
  add(line: TraceLine): void;
}

/**
 * One line of the file. The message goes in as the JSON that was sent, since encoding it again could change it.
 * Several taps may append to one file at once, and their process ids keep their runs apart.
 */
export function formatLine(entry: Entry | typeof HEADER, message?: string): string {
  const json = JSON.stringify({ ...entry, pid: process.pid });
  return message === undefined ? `${json}\n` : `${json.slice(0, -1)},"message":${message}}\n`;
}

/** The value of a JSON text, or `undefined` if it is none. */
export function tryParse(text: string): unknown {
  return attempt(() => parse(text));
}

/** Whether the value of a line starts a run. */
export function isHeader(entry: unknown): entry is Members {
  return isMembers(entry) && entry.format === HEADER.format;
}

/** Reads an entry that was parsed from `source`. Returns nothing if it lacks a direction, a time or a content. */
export function toTraceLine(entry: Members, source: string, line: number): TraceLine | undefined {
  const { direction, time, message } = entry;
  if (direction !== 'in' && direction !== 'out') return undefined;
  if (typeof time !== 'number' || Math.abs(time) > LATEST_TIME) return undefined;
  const text = message === undefined ? entry.text : jsonOfMessage(entry, source);
  if (typeof text !== 'string') return undefined;
  const bytes = Number.isSafeInteger(entry.bytes) ? (entry.bytes as number) : Buffer.byteLength(text);
  const problem = typeof entry.problem === 'string' ? entry.problem : undefined;
  const log = entry.stderr === true ? 'stderr' : undefined;
  const exit = isMembers(entry.exit) ? entry.exit : undefined;
  return { direction, time, line, bytes, text, message, problem, log, exit };
}

/** The length in bytes of the object or list with which some JSON starts. */
const lengthOfFirst = (json: Uint8Array): number => new Skimmer(defaultLimits).push(json);

/** The message as the line spells it, so that the page shows and copies what was sent. */
function jsonOfMessage(entry: Members, source: string): string {
  const key = /"message"\s*:/.exec(source);
  // With no other object or list in the entry, the first such key is the entry's own.
  const nested = Object.values(entry).filter((value) => typeof value === 'object' && value !== null);
  if (!key || nested.length !== 1 || nested[0] !== entry.message) return toJson(entry.message);
  const rest = source.slice(key.index + key[0].length);
  if (Object.keys(entry).at(-1) === 'message') return rest.slice(0, rest.lastIndexOf('}')).trim();
  const bytes = Buffer.from(rest);
  return bytes.toString('utf8', 0, lengthOfFirst(bytes)).trim();
}

/** A line for each message of a batch, as the batch spells it. Any other line stands for itself. */
export function splitBatch(traceLine: TraceLine): TraceLine[] {
  const { message: batch } = traceLine;
  if (!Array.isArray(batch) || batch.length === 0) return [traceLine];
  let rest = Buffer.from(traceLine.text);
  const nextObject = (): string => {
    const start = rest.subarray(rest.indexOf('{'));
    const length = lengthOfFirst(start);
    rest = start.subarray(length);
    return start.toString('utf8', 0, length);
  };
  const texts = batch.map(batch.every(isMembers) ? nextObject : toJson);
  return texts.map((text, index) => ({ ...traceLine, message: batch[index], text, bytes: Buffer.byteLength(text) }));
}
