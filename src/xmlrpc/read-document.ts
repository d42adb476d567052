import { getBOMEncoding, legacyHookDecode, normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding-browser.js';
import { SaxesParser } from 'saxes';
import type { Limits } from '../protocol/limits.js';
import { decodeLatin1 } from '../util/bytes.js';
import { excerpt, messageOf } from '../util/values.js';
import { refused, Unreadable } from '../wire/json/unreadable.js';
import { type Call, closeElement, type Element, type Outcome, openElement } from './elements.js';
import { MULTICALL, NAMED_PARAMS } from './messages.js';

/** XML-RPC uses attributes only for namespaces, and each takes far more memory than its few bytes. */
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

function refuse(problem: string): never {
  throw new Error(problem);
}

/** The text of a document. If it has bytes that its encoding does not allow, they are U+FFFD, and `flaw` says so. */
function decodeXml(body: Uint8Array): { text: string; flaw?: string } {
  const declared = DECLARED_ENCODING.exec(decodeLatin1(body.subarray(0, DECLARATION_BYTES)))?.[1] ?? 'UTF-8';
  // .NET declares UTF-16 for any XML that it writes to a string. A declaration that reads as ASCII cannot be UTF-16.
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

/** Builds values as their elements end, with no tree and no recursion, and stops as soon as a limit is passed. */
function parse(text: string, limits: Limits, isStrict: boolean): XmlRpcDocument {
  const parser = createParser(isStrict);
  const open: Element[] = [];
  const named = new Set<number>();
  let content: unknown;
  let [depth, values, attributes] = [0, 0, 0];
  let isMulticall = false;

  parser.on('attribute', () => {
    if (++attributes > MOST_ATTRIBUTES) refuse(`an element has more than ${MOST_ATTRIBUTES} attributes`);
  });
  parser.on('opentag', ({ name }) => {
    // A value that does not fit its type must not spoil those beside it. If it is the whole result, an error says more.
    const isAmongOthers = depth > 0 || open[0]?.name === 'methodCall';
    const element = openElement(name, open.at(-1), isAmongOthers && !isStrict);
    open.push(element);
    attributes = 0;
    if (isContainer(element) && ++depth > limits.depth) throw refused('depth', limits);
    if (element.name === 'value' && ++values > (limits.values ?? Infinity)) throw refused('values', limits);
  });
  parser.on('closetag', () => {
    const element = open.pop() as Element;
    content = closeElement(element);
    if (isContainer(element)) depth--;
    if (element.name === 'methodName') isMulticall = content === MULTICALL;
    const parent = open.at(-1);
    parent?.names.push(element.name);
    const count = parent?.values.push(content) ?? 0;
    if (isMulticall && depth === 1 && count > limits.batchSize) throw refused('batchSize', limits);
  });
  const addText = (piece: string): void => {
    const element = open.at(-1);
    if (element) element.text += piece;
  };
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('doctype', () => refuse('a DOCTYPE is not allowed'));
  parser.on('processinginstruction', ({ target, body }) => {
    if (target !== NAMED_PARAMS) return;
    for (const [digits] of body.matchAll(/\d+/g)) if (Number(digits) <= limits.batchSize) named.add(Number(digits));
  });

  try {
    // A script's stray blank line before the declaration is common, and harmless.
    parser.write(text.trimStart()).close();
  } catch (cause) {
    if (cause instanceof Unreadable) throw cause;
    const problem = messageOf(cause).slice(0, 200).replace(/\.$/, '');
    throw new Error(`${problem}, at line ${parser.line}, column ${parser.column}`, { cause });
  }
  // The root is the last element to end.
  return { content: content as Call | Outcome, named };
}

/** Reads a call or a response. Throws an `Unreadable` for a limit, and else an error that says what is wrong where. */
export function readDocument(body: Uint8Array, limits: Limits, isStrict: boolean): XmlRpcDocument {
  const { text, flaw } = decodeXml(body);
  if (flaw !== undefined && isStrict) refuse(flaw);
  const document = parse(text, limits, isStrict);
  const { result } = document.content as { result?: unknown };
  if (flaw !== undefined && typeof result === 'string' && result.includes('\ufffd')) refuse(flaw);
  return document;
}
