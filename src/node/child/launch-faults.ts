// The system says ENOENT for a missing command, folder, interpreter and loader alike, so this looks at what is there.

import { accessSync, closeSync, constants, openSync, readSync, type Stats, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { attempt } from '../../util/promises.js';
import { excerpt } from '../../util/values.js';
import { isWindows } from './process-tree.js';

/** What a child was started as. Its arguments are left out of errors, since they may hold secrets. */
export interface Launch {
  readonly command: string;
  readonly cwd: string | URL | undefined;
  readonly env?: NodeJS.ProcessEnv | undefined;
}

/** Where a command is looked for when the child's environment has no PATH. Windows uses our PATH instead. */
const DEFAULT_PATH = '/usr/bin:/bin';
const PASS_IT_ON = 'Add it to the env option, or pass on all of ours with env: process.env';

const statOf = (path: string | URL): Stats | undefined => attempt(() => statSync(path));
const hasFolder = (command: string): boolean => (isWindows ? /[\\/]/ : /\//).test(command);
/** Our working directory may have been removed, and then nothing is found in it. */
const ourFolder = (): string => attempt(() => process.cwd()) ?? '/dev/null';
const folderOf = ({ cwd }: Launch): string =>
  resolve(ourFolder(), cwd instanceof URL ? fileURLToPath(cwd) : String(cwd ?? ''));

function pathOf(env: NodeJS.ProcessEnv): string | undefined {
  return env[(isWindows && Object.keys(env).find((name) => /^path$/i.test(name))) || 'PATH'];
}

/** The file that a command names, for a process in this folder and with this environment. */
function findFile(command: string, folder: string, env?: NodeJS.ProcessEnv): string | undefined {
  const path = pathOf(env ?? process.env) ?? (isWindows ? (process.env.PATH ?? '') : DEFAULT_PATH);
  const endings = isWindows ? ['', '.exe', '.cmd', '.bat'] : [''];
  return (hasFolder(command) ? [''] : path.split(delimiter))
    .flatMap((entry) => endings.map((ending) => resolve(folder, entry, command + ending)))
    .find((file) => statOf(file)?.isFile());
}

/** The file that a child's command names, if there is one. */
export function fileOf(launch: Launch): string | undefined {
  return findFile(launch.command, folderOf(launch), launch.env);
}

/** What follows `#!` in a file's first line, if it is a script. */
function shebangOf(file: string): string | undefined {
  const descriptor = attempt(() => openSync(file, 'r'));
  if (descriptor === undefined) return undefined;
  const start = Buffer.alloc(256);
  const size = attempt(() => readSync(descriptor, start));
  closeSync(descriptor);
  return /^#![ \t]*([^\n]*)/.exec(start.toString('utf8', 0, size ?? 0))?.[1];
}

/** Why the child did not find a program that we do find. */
function hiddenByOptions(program: string, launch: Launch): string | undefined {
  const ours = findFile(program, ourFolder());
  if (ours === undefined) return undefined;
  if (hasFolder(program) || !launch.env) {
    return `It is looked for from the cwd option, ${folderOf(launch)}, but is at ${ours}`;
  }
  if (pathOf(launch.env) === undefined)
    return `It is at ${ours}, but the child's environment has no PATH. ${PASS_IT_ON}`;
  return `It is at ${ours}, which is not on the PATH of the env option`;
}

/** What keeps a script's interpreter from running, if anything does. */
export function interpreterFault(launch: Launch): string | undefined {
  const file = fileOf(launch);
  const shebang = file && !isWindows ? shebangOf(file) : undefined;
  if (shebang === undefined) return undefined;
  const [first = '', ...rest] = shebang.split(/[ \t]+/);
  const interpreter = (first.endsWith('/env') && statOf(first) && rest.find((word) => !/^-|=/.test(word))) || first;
  if (findFile(interpreter, folderOf(launch), launch.env)) return undefined;
  const remedy = interpreter.endsWith('\r')
    ? "The script has Windows' line ends (CRLF): save it with LF"
    : (hiddenByOptions(interpreter, launch) ?? 'Install it, or correct that line');
  return `interpreter ${excerpt(interpreter)}, from the #! line of ${file}, was not found. ${remedy}`;
}

/** Names a variable that the child's output mentions, and that we have but did not pass on. */
export function environmentFault({ env }: Launch, output: string): string | undefined {
  if (!env) return undefined;
  const lacksPath = !isWindows && env.PATH === undefined && /not found|No such file|ENOENT/i.test(output);
  const named = output.match(/\b[A-Z][A-Z\d_]{2,}\b/g) ?? [];
  const lacking = [...(lacksPath ? ['PATH'] : []), ...named].find(
    (name) => name in process.env && env[name] === undefined,
  );
  return lacking && `Its environment has no ${lacking}, though ours has. ${PASS_IT_ON}.`;
}

function notFound(launch: Launch, { code, message }: NodeJS.ErrnoException): string {
  const { command } = launch;
  const file = fileOf(launch);
  if (file !== undefined) {
    if (isWindows) return message;
    const fault = interpreterFault(launch);
    if (fault) return `its ${fault}`;
    return `${file} exists, but the loader that it needs does not (${code}). It may be built for another system, such as musl for glibc`;
  }
  const hints = [
    hiddenByOptions(command, launch) ?? 'Install it, or give its full path',
    /\s/.test(command) && 'Any arguments must be given apart from it, since no shell splits them',
    /^~|\$\w|%\w+%/.test(command) && 'No shell expands ~ or a variable in it',
  ];
  return `it was not found (${code}). ${hints.filter(Boolean).join('. ')}`;
}

/** Why a child could not be started, and the remedy. */
export function launchFault(launch: Launch, cause: NodeJS.ErrnoException): string {
  const { command, cwd } = launch;
  const { code, message } = cause;
  if (cwd && !statOf(cwd)?.isDirectory()) return `its working directory ${cwd} does not exist, or is no folder`;
  if (code === 'ENOENT' || code === 'ENOTDIR') return notFound(launch, cause);
  if (code !== 'EACCES') return message;
  if (cwd && attempt(() => accessSync(cwd, constants.X_OK) ?? true) === undefined) {
    return `its working directory ${cwd} may not be entered (EACCES)`;
  }
  const isFolder = statOf(resolve(folderOf(launch), command))?.isDirectory();
  return `it may not be run (EACCES). ${isFolder ? 'It is a folder' : 'Check that it is an executable file'}`;
}
