import { RpcError } from '../../protocol/errors.js';
import { untilAborted } from '../../util/abort.js';
import { messageOf } from '../../util/values.js';
import { parse } from '../../wire/json/parse.js';
import { toJson } from './json.js';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 } as const;
export type Style = keyof typeof STYLES;

const VALUE_STYLES: Record<string, Style> = { string: 'green', number: 'cyan', bigint: 'cyan' };

/** Control characters but for tab and line feed, and the marks that reorder text. */
const ACTIVE = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Escapes the characters that a terminal would act on. It uses JSON's escapes, so that JSON stays valid. */
export function inert(text: string): string {
  return text.replace(ACTIVE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** The same, for text that has to stay on its line. */
export function inertLine(text: string): string {
  return inert(text).replaceAll('\n', '\\n').replaceAll('\t', '\\t');
}

/** Colours text, if it is going to a terminal that wants colour. */
export function paint(stream: NodeJS.WriteStream, style: Style | undefined, text: string): string {
  const isWanted = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return isWanted && style ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** Resolves once all that was written so far has been flushed, or has failed. */
export function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write('', resolve));
}

let around = (write: () => void): void => write();

/** Lets a prompt step aside while anything is printed. */
export function printAround(wrapper: typeof around): void {
  around = wrapper;
}

/** A JSON value, indented and in colour. */
function pretty(value: unknown, newLine = '\n'): string {
  const show = (style: Style, scalar: unknown): string => paint(process.stdout, style, inert(toJson(scalar)));
  if (typeof value !== 'object' || value === null) return show(VALUE_STYLES[typeof value] ?? 'magenta', value);
  const [open, close] = Array.isArray(value) ? '[]' : '{}';
  const inner = `${newLine}  `;
  const members = Object.entries(value).map(
    ([key, member]) => inner + (open === '[' ? '' : `${show('blue', key)}: `) + pretty(member, inner),
  );
  return `${open}${members.join(',')}${members.length > 0 ? newLine : ''}${close}`;
}

/** Prints a result on stdout: indented on a terminal, and on one line for a program. */
export function printResult(value: unknown): void {
  const json = toJson(value);
  around(() => process.stdout.write(`${process.stdout.isTTY ? pretty(parse(json)) : inert(json)}\n`));
}

/** Prints each value on a line of stdout, no faster than it is read, until its reader has seen enough. */
export async function printValues(values: AsyncIterable<unknown>, signal: AbortSignal): Promise<void> {
  const { stdout } = process;
  let hasReader = true;
  stdout.once('error', () => {
    hasReader = false;
  });
  for await (const value of values) {
    if (!stdout.write(`${inert(toJson(value))}\n`)) await untilAborted(flushed(stdout), signal);
    if (!hasReader) return;
  }
}

/** Prints anything but a result, on stderr. The text may be the other side's. */
export function printNote(text: string, style?: Style): void {
  around(() => process.stderr.write(`${paint(process.stderr, style, inert(text.replaceAll('\r\n', '\n')))}\n`));
}

/** Prints a warning of the command's own. */
export function printWarning(text: string): void {
  printNote(`jsonrpc-duplex: ${text}`, 'yellow');
}

/** Prints why something failed. */
export function printFailure(error: unknown): void {
  if (error instanceof RpcError) {
    printNote(`"${error.method}" failed with error ${error.code}: ${error.message}`, 'red');
    if (error.data !== undefined) printNote(toJson(error.data));
  } else {
    printNote(`jsonrpc-duplex: ${inFlags(messageOf(error))}`, 'red');
  }
}

/** The library's remedies name its options, which are flags here. */
const FLAG_WORDS: readonly (readonly [words: string | RegExp, inFlags: string])[] = [
  [/\{ framing: '([a-z-]+)' \}/, '--framing $1'],
  [/the timeout option|handshakeTimeout/, '--timeout'],
  ['tls: { ca } to nodeHttpClient', '--ca'],
  ['as tls.ca', 'with --ca'],
  ['tls: { cert, key } to nodeHttpClient', '--cert and --key'],
  [/Give the proxy its credentials;.*/, 'Give its credentials as --proxy http://USER:PASSWORD@HOST:PORT.'],
  ["in headers: { Authorization: 'Bearer …' }", 'with -H "Authorization: Bearer …"'],
  ['in the headers option', 'with -H'],
  ['the auth option: { username, password }', 'the credentials, as USER:PASSWORD@HOST in --url'],
  [/codec: (msgpack|xmlrpc)\(\)/, '--$1'],
  [/stream\(".*"\) and for await/, 'call --stream'],
  ['Use call() for', 'Leave out --stream for'],
  [', or use the codec structured()', ''],
  ['add it to origins', 'name it with --origin'],
  ['the origins option', '--origin'],
  ['maxPeers is', '--max-peers is'],
];

/** A message of the library's, with flags in place of options. */
export function inFlags(message: string): string {
  return FLAG_WORDS.reduce((text, [words, flags]) => text.replace(words, flags), message);
}
