import { excerpt } from '../util/text.js';

/** Headers by name, in any letter case. `null` removes one that the client has. */
export type HeaderValues =
  Readonly<Record<string, string | null | undefined>> | Iterable<readonly [string, string]> | Headers;

const VALID_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const VALID_VALUE = /^[\t -~\x80-\xff]*$/;
/** These follow from the body, and a wrong one would leave the server waiting. */
const SET_BY_FETCH = ['content-length', 'transfer-encoding'];

/** `Headers` checks too, but its error quotes the value, which may be a credential. */
function checkHeader(name: string, value: string): void {
  if (!VALID_NAME.test(name)) {
    const start = excerpt(name.replace(/([:\s]).*/s, '$1'));
    throw new TypeError(
      `${start} cannot start a header's name. Use letters, digits and "-", as in { 'X-Name': value }.`,
    );
  }
  if (!VALID_VALUE.test(value)) {
    const problem = 'a line break, a control character or a character beyond Latin-1';
    throw new TypeError(`The value of the header "${name}" has ${problem}. Remove it, or encode the value.`);
  }
}

/** Sets each of the given headers, in place of any of the same name. */
export function setHeaders(headers: Headers, given: HeaderValues): void {
  if (typeof given !== 'object')
    throw new TypeError('The headers option must be an object, such as { Accept: value }.');
  const entries = Symbol.iterator in given ? (given as Iterable<readonly [string, string]>) : Object.entries(given);
  for (const [name, value] of entries) {
    if (value === undefined) continue;
    // A token that was read from a file ends in a line break, which `Headers` drops as well.
    const text = String(value).trim();
    checkHeader(name, text);
    if (value === null) headers.delete(name);
    else if (!SET_BY_FETCH.includes(name.toLowerCase())) headers.set(name, text);
  }
}
