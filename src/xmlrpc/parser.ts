import { SaxesParser } from 'saxes';

const NUMERIC_REFERENCE = /^#(x[\da-fA-F]+|\d+)$/;

/** What saxes calls for the text between `&` and `;`. It has no option for this, and a test would notice a change. */
interface EntityParser {
  parseEntity(entity: string): string;
}

/** An XML parser. Unless strict, it passes the characters that XML forbids, which servers write in a log's text. */
export function createParser(isStrict: boolean): SaxesParser<{ position: false }> {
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
