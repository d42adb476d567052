/** One `key = value` of an INI file. */
export interface IniEntry {
  /** As it is written; `undefined` above the first section. */
  readonly section: string | undefined;
  /** In lower case. */
  readonly key: string;
  /** With the lines that continue it, and without comments. */
  value: string;
  readonly line: number;
}

const COMMENT_AFTER_VALUE = /\s[#;].*/s;
const SECTION = /^\[([^\]]*)\](?!\s*[=:])/;
const ENTRY = /^([^=:]+)[=:](.*)$/s;
const REFERENCE = /%%|%\(([^)]+)\)s/g;
/** Ends a reference to itself, and a few lines that would expand to gigabytes. */
const MOST_REFERENCES = 100;

/**
 * Reads the entries of an INI file as Python's configparser does: a line that is indented further than an entry's
 * continues its value, unless `isComplete` says that the value cannot go on.
 * Throws a `SyntaxError` that names `file` on a line that it cannot read.
 */
export function parseIni(contents: string, file: string, isComplete: (entry: IniEntry) => boolean): IniEntry[] {
  const entries: IniEntry[] = [];
  let section: string | undefined;
  let open: { entry: IniEntry; indent: number } | undefined;
  for (const [index, whole] of contents.split(/\r*\n|\r/).entries()) {
    const text = whole.trim();
    if (/^([#;]|$)/.test(text)) continue;
    const indent = whole.search(/\S/);
    const [, name] = SECTION.exec(text) ?? [];
    const [, key, value] = ENTRY.exec(text) ?? [];
    if (open !== undefined && indent > open.indent && !isComplete(open.entry)) {
      open.entry.value += (open.entry.value === '' ? '' : '\n') + withoutComment(text);
    } else if (name !== undefined) {
      section = name.trim();
      open = undefined;
    } else if (key !== undefined && value !== undefined) {
      const entry = { section, key: key.trim().toLowerCase(), value: withoutComment(value), line: index + 1 };
      entries.push(entry);
      open = { entry, indent };
    } else {
      throw new SyntaxError(`${file}, line ${index + 1}: expected "key = value", "[section]" or a comment after "#".`);
    }
  }
  return entries;
}

function withoutComment(text: string): string {
  return text.replace(COMMENT_AFTER_VALUE, '').trim();
}

/** Replaces each `%(key)s` with that key's value. A reference that cannot be resolved stays as it is written. */
export function interpolate(value: string, valueOfKey: (key: string) => string | undefined): string {
  let references = 0;
  const expand = (text: string): string =>
    text.replace(REFERENCE, (written, key: string | undefined) => {
      if (key === undefined) return '%';
      const found = ++references > MOST_REFERENCES ? undefined : valueOfKey(key.toLowerCase());
      return found === undefined ? written : expand(found);
    });
  return expand(value);
}
