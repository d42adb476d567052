import type { ChildProcess } from 'node:child_process';
import { getSystemErrorName, stripVTControlCharacters } from 'node:util';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { warnProcess } from '../../util/options.js';
import { environmentFault, fileOf, interpreterFault, type Launch, launchFault } from './launch-faults.js';
import { TAIL_BYTES } from './stderr-tail.js';

/** How much of the end of a child's output goes into a message. The error's `stderr` has more. */
const QUOTED_CHARACTERS = 2000;
/** The exit code with which `env` and the shells say that a program was not found. */
const NOT_FOUND = 127;
/** The same for `cmd.exe`. It more often exits with 1, which cross-spawn turns into ENOENT. */
const NOT_FOUND_BY_CMD = 9009;
/** Text starts with no smaller byte than this, while a real length nearly always does. */
const TAB = 0x09;
/** From here on, an exit code is a status of Windows, which is known by its hexadecimal form. */
const FIRST_WINDOWS_STATUS = 0x8000_0000;

/** The error for a child that could not be started. */
export function spawnError(launch: Launch, cause: NodeJS.ErrnoException): ConnectionClosedError {
  const message = `The command "${launch.command}" could not be started: ${launchFault(launch, cause)}.`;
  return new ConnectionClosedError('spawn', message, { cause });
}

/** The error that a child emitted when it could not be started. All that Node keeps of it is its number. */
export function pastSpawnFailure({ spawnfile, exitCode }: ChildProcess): NodeJS.ErrnoException {
  const code = getSystemErrorName(exitCode as number);
  return Object.assign(new Error(`spawn ${spawnfile} ${code}`), { code });
}

/** How a child ended, as the rest of a sentence. */
export function describeExit({ exitCode, signalCode }: ChildProcess): string {
  if (exitCode === null) return `was killed by ${signalCode}`;
  const status = exitCode >= FIRST_WINDOWS_STATUS ? ` (0x${exitCode.toString(16).toUpperCase()})` : '';
  return `exited with code ${exitCode}${status}`;
}

/** Text as an error quotes it, with no colours and no other control characters. */
function plainText(text: string): string {
  return stripVTControlCharacters(text.replace(/[\0\x80-\x9f]/g, ''))
    .replace(/\r\n?/g, '\n')
    .replace(/[^\P{Cc}\n\t]/gu, '')
    .trim();
}

function quote(introduction: string, text: string): string {
  const quoted = plainText(text).slice(-QUOTED_CHARACTERS);
  return quoted && `${introduction} ends with:\n${quoted}`;
}

/** The error for a child that has exited. `printed` is its output other than messages, and `seen` how its pipes ended. */
export function exitError(
  launch: Launch,
  child: ChildProcess,
  printed: { readonly stdout: string; readonly stderr: string },
  seen: ConnectionClosedError,
): ConnectionClosedError {
  if (child.exitCode === NOT_FOUND_BY_CMD && fileOf(launch) === undefined) {
    return spawnError(launch, Object.assign(new Error(`spawn ${launch.command} ENOENT`), { code: 'ENOENT' }));
  }
  const quotes = [quote('The text on its stdout', printed.stdout), quote('Its stderr', printed.stderr)];
  const quoted = quotes.filter(Boolean).join('\n');
  const interpreter = child.exitCode === NOT_FOUND ? interpreterFault(launch) : undefined;
  const sentences = [
    `The process "${launch.command}" ${describeExit(child)}.`,
    seen.reason === 'protocol' && seen.message,
    interpreter ? `Its ${interpreter}.` : child.exitCode && environmentFault(launch, quoted),
    quoted,
  ];
  const options = seen.reason === 'ended' ? {} : { cause: seen };
  return new ConnectionClosedError('exited', sentences.filter(Boolean).join(' '), options);
}

/** Under length-prefix framing, text at the start of stdout reads as a length past any limit. This says what it was. */
export function textForLength(
  { command }: Launch,
  opening: Buffer,
  messageBytes: number,
): ConnectionClosedError | undefined {
  const text = plainText(opening.toString('utf8', 0, TAIL_BYTES));
  const isText = opening.length >= 4 && opening.readUInt8() >= TAB && text !== '';
  if (!isText || opening.readUInt32BE() <= messageBytes) return undefined;
  const problem = `The process "${command}" printed text to stdout, where the length of a message was due`;
  return new ConnectionClosedError('limit', `${problem}.\n${text.slice(0, QUOTED_CHARACTERS)}`);
}

/** Says that ending a child has failed. Its peer has ended by then, so this is a warning of the process. */
export function warnOfSurvivors({ command }: Launch, why: string): void {
  warnProcess(`The process "${command}", or one that it started, may still be running: ${why}.`);
}
