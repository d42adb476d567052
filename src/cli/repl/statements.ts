import { JSONParser } from '@streamparser/json';
import { attempt } from '../../util/promises.js';
import { isMembers } from '../../util/values.js';
import type { Sending } from '../client/handshakes.js';
import { UsageError } from '../io/exit.js';
import { judgeJson, readValue } from '../io/json.js';
import type { Input } from './input.js';

/** What a line asks for. */
export type Statement =
  | Sending
  | { readonly kind: '.wait' | '.answer'; readonly method: string; readonly params: unknown }
  | { readonly kind: '.help' }
  | { readonly kind: '.exit' };

const BLANK_OR_COMMENT = /^\s*(#|\/\/|$)/;
/** A keyword and a method, each optional. `notify {"a": 1}` calls the method `notify`, as `call notify` does. */
const HEAD = /^\s*(?:(call|notify|\.\w+)\s+(?=[^\s{[@"#]))?([^\s{[]*)/;

const blanks = (text: string): string => ' '.repeat(text.length);

/** A line without its comment, and with spaces up to `start`, so that an error in its JSON has the right column. */
function paramsIn(line: string, start = 0): string {
  const text = line.slice(start).trim();
  const padded = text.padStart(line.trimEnd().length);
  if (text.startsWith('@')) return padded.replace(/\s(#|\/\/)\s.*/, '');
  const outsideStrings = padded.replace(/\\./g, blanks).replace(/"[^"]*"?/g, blanks);
  return padded.slice(0, /#|\/\//.exec(outsideStrings)?.index).trimEnd();
}

/** Adds lines to unfinished JSON until it is whole, or so broken that no further line could mend it. */
async function finishJson(first: string, input: Input): Promise<string> {
  if (first.trim() === '' || judgeJson(`${first}\n`) !== 'unfinished') return first;
  // Parsing all of the lines again after each one would take quadratic time.
  const parser = new JSONParser({ paths: [] });
  const isUnfinishedAfter = (line: string): boolean => {
    parser.write(`${line}\n`);
    return !parser.isEnded;
  };
  const lines = [first];
  while (attempt(() => isUnfinishedAfter(lines.at(-1) as string))) {
    const line = await input.nextLine(true);
    if (line === undefined) break;
    lines.push(paramsIn(line));
  }
  return lines.join('\n');
}

/** Reads the next statement, which may take several lines. Throws a `UsageError` that says where it goes wrong. */
export async function readStatement(input: Input): Promise<Statement> {
  let line: string | undefined = '';
  while (line !== undefined && BLANK_OR_COMMENT.test(line)) line = await input.nextLine(false);
  if (line === undefined) return { kind: '.exit' };

  const origin = { name: input.name, line: input.line };
  const misuse = (problem: string): Error =>
    new UsageError(`In ${origin.name}, line ${origin.line}: ${problem}. Try .help.`);
  const [head, keyword, word = ''] = HEAD.exec(line) as RegExpExecArray;
  const [kind = 'call', method] = keyword === undefined && word.startsWith('.') ? [word, ''] : [keyword, word];
  const json = await finishJson(paramsIn(line, head.length), input);
  if (kind === '.help' || kind === '.exit') return { kind };
  if (kind !== 'call' && kind !== 'notify' && kind !== '.wait' && kind !== '.answer') {
    throw misuse(`there is no command ${kind}`);
  }

  const value = await readValue(json, origin);
  if (method !== '') return { kind, method, params: value };
  if (kind !== 'call') throw misuse(`${kind} needs the name of a method`);
  if (!isMembers(value) || typeof value.method !== 'string') {
    throw misuse(`expected a method's name, or one message with a "method"`);
  }
  return { kind: value.id === undefined ? 'notify' : 'call', method: value.method, params: value.params };
}
