import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { PYTHON, projectPath, scratchFolder, testNeeding } from './system.js';

/** The built command, as the start of a command line. */
export const COMMAND = [process.execPath, projectPath('dist/cli.js')];

/** The command line of the fixture server, with these options. */
export const server = (options = {}) => [
  process.execPath,
  projectPath('fixtures/cli-server.mjs'),
  JSON.stringify(options),
];

/** The command line of a program with this source. */
export const program = (source: string) => [process.execPath, '-e', source];

interface Options {
  cwd?: string;
  env?: Record<string, string>;
  /** Runs it on a pseudo-terminal, which joins stderr to stdout. */
  terminal?: boolean;
}

const ON_TERMINAL = [PYTHON, '-c', 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))'];

/** `test`, for tests that use the `terminal` option. */
export const testOnTerminal = testNeeding('python3', [PYTHON, '-c', 'import pty']);

/** Starts the command in an empty home, so that nobody's config file applies. */
export function start(args: string[], { cwd = scratchFolder(), env, terminal }: Options = {}) {
  const [file, ...rest] = [...(terminal ? ON_TERMINAL : []), ...COMMAND, ...args];
  const child = spawn(file, rest, { cwd, env: { ...process.env, HOME: cwd, NO_COLOR: '', TERM: 'xterm', ...env } });
  onTestFinished(() => void child.kill());
  child.stdin.on('error', () => {});
  const chunks = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  for (const name of ['stdout', 'stderr'] as const) child[name].on('data', (chunk) => chunks[name].push(chunk));
  const text = (name: keyof typeof chunks) => Buffer.concat(chunks[name]).toString();

  const ended = new Promise<any>((resolve) =>
    child.once('close', (code, signal) =>
      resolve({ code, signal, stdout: text('stdout'), stderr: text('stderr'), bytes: Buffer.concat(chunks.stdout) }),
    ),
  );
  const read = { stdout: 0, stderr: 0 };
  /** Resolves with the next match in an output, after the last one. */
  const shows = (name: keyof typeof chunks, pattern: RegExp) =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(text(name).slice(read[name]));
        if (!match) return void child[name].once('data', look);
        read[name] += match.index + match[0].length;
        resolve(match);
      };
      look();
      void ended.then(() => reject(new Error(`No ${pattern} in: ${text(name)}`)));
    });
  return { child, ended, shows };
}

/** Runs the command to its end, with this on its stdin. */
export function cli(args: string[], { input, ...options }: Options & { input?: string | Uint8Array } = {}) {
  const { child, ended } = start(args, options);
  child.stdin.end(input);
  return ended;
}

/** The path of a new file with these contents. */
export function fileWith(contents: string | Uint8Array, name = 'input') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, contents);
  return path;
}

/** The text of a trace file with these entries. */
export const traceOf = (entries: object[]) =>
  [{ format: 'jsonrpc-duplex-trace', version: 1 }, ...entries].map((entry) => `${JSON.stringify(entry)}\n`).join('');

/** The value of each line. */
export const jsonLines = (text: string) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** The ways in which editors and shells save a text. */
export const savings: Record<string, (text: string) => Uint8Array> = {
  'a byte order mark, CRLF and blank lines': (text) => Buffer.from(`\ufeff\r\n${text.replaceAll('\n', '\r\n \r\n')}`),
  'UTF-16': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'CR alone and no last line end': (text) => Buffer.from(text.trimEnd().replaceAll('\n', '\r')),
};
