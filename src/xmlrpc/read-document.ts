import { getBOMEncoding, legacyHookDecode, normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding-browser.js';
import { SaxesParser } from 'saxes';
import type { Limits } from '../protocol/limits.js';
import { decodeLatin1 } from '../util/bytes.js';
import { excerpt, messageOf } from '../util/values.js';
import { refused, Unreadable } from '../wire/json/unreadable.js';
import { type Call, closeElement, type Element, type Outcome, openElement } from './elements.js';
import { MULTICALL, NAMED_PARAMS } from './messages.js';

/** XML-RPC has none but for namespaces, and each takes far more memory than its few bytes. */
const MOST_ATTRIBUTES = 100;
const DECLARATION_BYTES = 256;
const DECLARED_ENCODING = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']/;
const NUMERIC_REFERENCE = /^#(x[\da-fA-F]+|\d+)$/;

/** What a body holds. */
export interface XmlRpcDocument {
  readonly content: Call | Outcome;
  /** The positions of the calls whose lone struct stands for named params. */
  readonly named: ReadonlySet<number>;
}

function isContainer({ name }: Element): boolean {
  return name === 'array' || name === 'struct';
}

/** Builds values as their elements end, with no tree and no recursion, and stops as soon as a limit is passed. */
class DocumentReader implements XmlRpcDocument {
  content!: Call | Outcome;
  readonly named = new Set<number>();
  readonly #limits: Limits;
  readonly #isStrict: boolean;
  readonly #open: Element[] = [];
  #depth = 0;
  #values = 0;
  #attributes = 0;
  #isMulticall = false;

  constructor(limits: Limits, isStrict: boolean) {
    this.#isStrict = isStrict;
    this.#limits = limits;
  }

  open(tag: string): void {
    // An odd value must not spoil those beside it. One that is the whole result has none, and an error says more.
    const isAmongOthers = this.#depth > 0 || this.#open[0]?.name === 'methodCall';
    const element = openElement(tag, this.#open.at(-1), isAmongOthers && !this.#isStrict);
    this.#attributes = 0;
    this.#open.push(element);
    if (isContainer(element) && ++this.#depth > this.#limits.depth) throw refused('depth', this.#limits);
    if (element.name === 'value' && ++this.#values > (this.#limits.values ?? Infinity)) {
      throw refused('values', this.#limits);
    }
  }

  countAttribute(): void {
    if (++this.#attributes > MOST_ATTRIBUTES) refuse(`an element has more than ${MOST_ATTRIBUTES} attributes`);
  }

  addText(text: string): void {
    const element = this.#open.at(-1);
    if (element) element.text += text;
  }

  markNamed(positions: string): void {
    for (const [position] of positions.matchAll(/\d+/g)) {
      if (Number(position) <= this.#limits.batchSize) this.named.add(Number(position));
    }
  }

  close(): void {
    const element = this.#open.pop() as Element;
    const value = closeElement(element);
    if (isContainer(element)) this.#depth--;
    if (element.name === 'methodName') this.#isMulticall = value === MULTICALL;
    const parent = this.#open.at(-1);
    if (parent === undefined) this.content = value as Call | Outcome;
    else this.#append(parent, element.name, value);
  }

  #append(parent: Element, name: string, value: unknown): void {
    parent.names.push(name);
    parent.values.push(value);
    const isBatch = this.#isMulticall && this.#depth === 1;
    if (isBatch && parent.values.length > this.#limits.batchSize) throw refused('batchSize', this.#limits);
  }
}

function refuse(problem: string): never {
  throw new Error(problem);
}

/** The text of a document. If it has bytes that its encoding does not allow, they are U+FFFD, and `flaw` says so. */
function decodeXml(body: Uint8Array): { text: string; flaw?: string } {
  const declared = DECLARED_ENCODING.exec(decodeLatin1(body.subarray(0, DECLARATION_BYTES)))?.[1] ?? 'UTF-8';
  // .NET declares UTF-16 for any XML that it writes to a string, but then the declaration could not have been read here.
  const encoding = getBOMEncoding(body) ?? declared.replace(/^utf-16.*/i, 'UTF-8');
  if (normalizeEncoding(encoding) === null) refuse(`its encoding, ${excerpt(encoding)}, is unknown; send UTF-8`);
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(body) };
  } catch {
    const flaw = `its bytes are not ${encoding}; name their encoding in the XML declaration`;
    return { text: legacyHookDecode(body, encoding), flaw };
  }
}

/** What saxes calls for the text between `&` and `;`. It has no option for this, and a test would notice a change. */
interface EntityParser {
  parseEntity(entity: string): string;
}

/** An XML parser. Unless strict, it passes the characters that XML forbids, which servers write in a log's text. */
function createParser(isStrict: boolean): SaxesParser<{ position: false }> {
  const parser = new SaxesParser({ position: false } as const);
  if (isStrict) return parser;
  const { fail } = parser;
  const { parseEntity } = parser as unknown as EntityParser;
  return Object.assign(parser, {
    fail: (message: string) => (message === 'disallowed character.' ? parser : fail.call(parser, message)),
    parseEntity(entity: string): string {
      const code = NUMERIC_REFERENCE.test(entity) ? Number(`0${entity.slice(1)}`) : Infinity;
      return code <= 0xffff ? String.fromCharCode(code) : parseEntity.call(parser, entity);
    },
  }) as SaxesParser<{ position: false }>;
}

/** Reads a call or a response. Throws an `Unreadable` for a limit, and else an error that says what is wrong where. */
export function readDocument(body: Uint8Array, limits: Limits, isStrict: boolean): XmlRpcDocument {
  const { text, flaw } = decodeXml(body);
  if (flaw !== undefined && isStrict) refuse(flaw);
  const reader = new DocumentReader(limits, isStrict);
  const parser = createParser(isStrict);
  parser.on('attribute', () => reader.countAttribute());
  parser.on('opentag', ({ name }) => reader.open(name));
  parser.on('closetag', () => reader.close());
  parser.on('text', (piece) => reader.addText(piece));
  parser.on('cdata', (piece) => reader.addText(piece));
  parser.on('doctype', () => refuse('a DOCTYPE is not allowed'));
  parser.on('processinginstruction', (instruction) => {
    if (instruction.target === NAMED_PARAMS) reader.markNamed(instruction.body);
  });
  try {
    // A script's stray blank line before the declaration is common, and harmless.
    parser.write(text.trimStart()).close();
  } catch (cause) {
    if (cause instanceof Unreadable) throw cause;
    const problem = messageOf(cause).slice(0, 200).replace(/\.$/, '');
    throw new Error(`${problem}, at line ${parser.line}, column ${parser.column}`, { cause });
  }
  const { result } = reader.content as { result?: unknown };
  if (flaw !== undefined && typeof result === 'string' && result.includes('\ufffd')) refuse(flaw);
  return reader;
}
