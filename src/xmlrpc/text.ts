/** What XML 1.0 has no way to write, even as a reference: most control characters, and lone surrogates. */
const FORBIDDEN = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

// A parser reads a raw carriage return as a line feed, so only a reference keeps it.
const REFERENCES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };

function codePoint(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
}

function checkText(text: string): string {
  const at = text.search(FORBIDDEN);
  if (at === -1) return text;
  throw new TypeError(
    `XML cannot carry the character ${codePoint(text.charAt(at))} at index ${at}. Send the text as a Uint8Array.`,
  );
}

/** Text as the content of an element. Throws a `TypeError` on a character that XML cannot carry. */
export function escapeText(text: string): string {
  return checkText(text).replace(/[&<>\r]/g, (character) => REFERENCES[character] as string);
}

/** The same as CDATA, which is left and entered again for what it cannot hold. */
export function cdataSections(text: string): string {
  return `<![CDATA[${checkText(text).replaceAll(']]>', ']]]]><![CDATA[>').replaceAll('\r', ']]>&#13;<![CDATA[')}]]>`;
}

/** Spells out the characters that XML cannot carry, for an error's message, which must get through. */
export function spellOutForbidden(text: string): string {
  return text.replace(FORBIDDEN, codePoint);
}
