/** One `key = value` line of an INI file. */
export interface IniEntry {
  /** In lower case; `undefined` above the first section. */
  readonly section: string | undefined;
  /** In lower case. */
  readonly key: string;
  readonly value: string;
  readonly line: number;
}

const COMMENT = /(^|\s)[#;].*/s;
const SECTION = /^\[([^\]]*)\]([#;].*)?$/;
const ENTRY = /^([^=:[]+)[=:](.*)$/s;
const QUOTED = /^["'“‘](.*)["'”’]$/s;

/** Reads the entries of an INI file. Throws a `SyntaxError` that names `file` on a line that it cannot read. */
export function parseIni(contents: string, file: string): IniEntry[] {
  const entries: IniEntry[] = [];
  let section: string | undefined;
  const lines = contents.split(/\r*\n|\r/);
  for (const [index, whole] of lines.entries()) {
    const text = whole.replace(COMMENT, '').trim();
    const [, name] = SECTION.exec(text) ?? [];
    const [, key, value] = ENTRY.exec(text) ?? [];
    if (name !== undefined) {
      section = name.trim().toLowerCase();
    } else if (key !== undefined && value !== undefined) {
      const unquoted = value.trim().replace(QUOTED, '$1');
      entries.push({ section, key: key.trim().toLowerCase(), value: unquoted, line: index + 1 });
    } else if (text !== '') {
      throw new SyntaxError(`${file}, line ${index + 1}: expected "key = value", "[section]" or a comment after "#".`);
    }
  }
  return entries;
}
