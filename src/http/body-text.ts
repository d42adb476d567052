import { decodeAs, utf16Of } from '../util/encodings.js';
import { isMembers } from '../util/values.js';
import { charsetOf } from './content-types.js';

/** Error pages may start with a great deal of style. */
const READ_BYTES = 256 * 1024;
const DECLARED_CHARSET = /<(?:meta|\?xml)\s[^<>]*?(?:charset|encoding)\s*=\s*["']?([\w-]+)/i;
const DECLARATION_BYTES = 1024;

const PAGE = /^\s*<(!doctype html|html|head|body|title|h1|center|pre)\b/i;
const UNSEEN = /<(script|style|svg)\b[\s\S]*?(?:<\/\1\s*>|$)|<!--[\s\S]*?(?:-->|$)|<[a-z/!?][^>]*(?:>|$)/gi;
const ENTITY = /&(?:#(x[\da-f]{1,5}|\d{1,6})|(\w{2,4}));/gi;
const ENTITIES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'", nbsp: ' ' }));

/** The members in which web APIs give their reason. */
const REASON_KEY = /^(error|errors|message|msg|title|detail|reason|description|error_?(description|message))$/i;
const DEEPEST_REASON = 3;

/** The start of a body as text, in the encoding that it shows or names, or else in the one that older servers mean. */
export function textOfBody(body: Uint8Array, contentType: string | null, isWhole: boolean): string {
  const start = body.subarray(0, READ_BYTES);
  const stream = !isWhole || start.length < body.length;
  const as = (charset: string, fatal = true): string | undefined => decodeAs(charset, start, { fatal, stream });
  const utf16 = utf16Of(start);
  if (utf16) return as(utf16, false) as string;
  const text = as('utf-8');
  if (text !== undefined) return text;
  const head = decodeAs('utf-8', start.subarray(0, DECLARATION_BYTES), { fatal: false, stream: true }) as string;
  const named = charsetOf(contentType) ?? DECLARED_CHARSET.exec(head)?.[1];
  return (named && as(named, false)) || (as('windows-1252', false) ?? head);
}

/** Whether a body's text is a web page. */
export function isPage(text: string): boolean {
  return PAGE.test(text);
}

function visibleText(markup: string): string {
  return markup.replace(UNSEEN, ' ').replace(ENTITY, (written, digits?: string, name = '') => {
    return digits === undefined ? (ENTITIES.get(name) ?? written) : String.fromCodePoint(Number(`0${digits}`));
  });
}

function reasonsIn(value: unknown, depth: number): string[] {
  if (typeof value === 'string') return [value];
  if (depth === DEEPEST_REASON) return [];
  const members = isMembers(value) ? Object.entries(value).filter(([key]) => REASON_KEY.test(key)) : [];
  const inner: unknown[] = Array.isArray(value) ? value : members.map(([, member]) => member);
  return inner.flatMap((each) => reasonsIn(each, depth + 1));
}

function reasonInJson(text: string): string {
  try {
    return reasonsIn(JSON.parse(text), 0).join(': ');
  } catch {
    return '';
  }
}

/** What a body says, for a quote of `length` characters: a page without its markup, or the reason in long JSON or XML. */
export function gistOf(text: string, length: number): string {
  if (text.length <= length && !isPage(text)) return text.trim();
  const gist = /^\s*</.test(text) ? visibleText(text) : reasonInJson(text);
  return (gist.trim() || text.trim()).replace(/\s+/g, ' ');
}
