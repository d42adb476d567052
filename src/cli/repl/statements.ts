import { JSONParser } from '@streamparser/json';
import { isMembers } from '../../util/values.js';
import type { Sending } from '../client/handshakes.js';
import { UsageError } from '../io/exit.js';
import { judgeJson, type Origin, readValue } from '../io/json-input.js';
import { tokensOf } from '../io/json-text.js';

/** What a line asks for. */
export type Statement =
  | Sending
  | { readonly kind: '.wait' | '.answer'; readonly method: string; readonly params: unknown }
  | { readonly kind: '.help' | '.exit' };

/** The words that a statement can start with, besides a method. */
export const KEYWORDS = ['call', 'notify', '.wait', '.answer', '.help', '.exit'] as const;

const COMMENT = /^\s*(#|\/\/)/;
/** A keyword and a method, each optional. `notify {"a": 1}` calls the method `notify`, as `call notify` does. */
const HEAD = /^\s*(?:(call|notify|\.\w+)\s+(?=[^\s{[@"#]))?([^\s{[]*)/;

/** A `#` inside a string starts no comment, and no string goes on in the next line. */
function withoutComment(line: string): string {
  for (const { text, index } of tokensOf(line)) {
    const start = text.startsWith('"') ? -1 : text.search(/#|\/\//);
    if (start !== -1) return line.slice(0, index + start);
  }
  return line;
}

function fromMessage(message: unknown, where: string): Sending {
  if (!isMembers(message) || typeof message.method !== 'string') {
    throw new UsageError(`In ${where}: expected a method's name, or one message with a "method". Try .help.`);
  }
  return { kind: message.id === undefined ? 'notify' : 'call', method: message.method, params: message.params };
}

/** The text of one statement, which may take several lines. */
export class StatementText {
  readonly #origin: Origin;
  readonly #keyword: string | undefined;
  readonly #method: string;
  /** The lines of its JSON. Blanks stand in for what came before it, so that a fault has its true column. */
  readonly #lines: string[] = [];
  /** Follows the JSON for as long as it is unfinished, so that no line is read twice. */
  #parser: JSONParser | undefined;

  /** Returns nothing for a blank line or a comment. */
  static start(line: string, origin: Origin): StatementText | undefined {
    return line.trim() === '' || COMMENT.test(line) ? undefined : new StatementText(line, origin);
  }

  private constructor(line: string, origin: Origin) {
    const [head, keyword, method = ''] = HEAD.exec(line) as RegExpExecArray;
    const rest = line.slice(head.length).trim();
    const isAlone = keyword === undefined && method.startsWith('.');
    this.#origin = origin;
    this.#keyword = isAlone ? method : keyword;
    this.#method = isAlone ? '' : method;
    const padded = rest.padStart(line.trimEnd().length);
    const json = rest.startsWith('@') ? padded.replace(/\s(#|\/\/)\s.*/, '') : withoutComment(padded);
    if (json.trim() !== '' && judgeJson(`${json}\n`) === 'unfinished') this.#parser = new JSONParser({ paths: [] });
    this.#append(json);
  }

  /** Its JSON is unfinished, and the next line could go on with it. */
  get isOpen(): boolean {
    return this.#parser?.isEnded === false;
  }

  add(line: string): void {
    this.#append(withoutComment(line.trim().padStart(line.trimEnd().length)));
  }

  /** Throws a `UsageError` that says where the text goes wrong. */
  async parse(): Promise<Statement> {
    const [kind = 'call', method] = [this.#keyword, this.#method];
    const where = `${this.#origin.name}, line ${this.#origin.line}`;
    if (kind === '.help' || kind === '.exit') return { kind };
    if (kind !== 'call' && kind !== 'notify' && kind !== '.wait' && kind !== '.answer') {
      throw new UsageError(`In ${where}: there is no command ${kind}. Try .help.`);
    }
    const params = await readValue(this.#lines.join('\n'), this.#origin);
    if (method !== '') return { kind, method, params };
    if (kind === 'call') return fromMessage(params, where);
    throw new UsageError(`In ${where}: ${kind} needs the name of a method. Try .help.`);
  }

  #append(json: string): void {
    this.#lines.push(json);
    try {
      this.#parser?.write(`${json}\n`);
    } catch {
      // No further line can mend it, and `parse` says what is wrong.
      this.#parser = undefined;
    }
  }
}
