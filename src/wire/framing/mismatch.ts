import type { FramingName } from '../../protocol/dialects.js';
import { certainMessageStart } from '../../protocol/envelope.js';
import type { Wire, WireSettings } from '../wire.js';
import { startsWithLength } from './header-block.js';

const FIXED_FRAMINGS = ['content-length', 'newline', 'length-prefix', 'json-stream'];

/** Read as a length prefix, these four bytes end the connection, so they are all that there is to go by. */
const NO_LENGTH_PREFIX: readonly (readonly [RegExp, FramingName])[] = [
  [/^cont/i, 'content-length'],
  [/^(\{"|\[\{|\{ ")/, 'newline'],
  [/^[[{]\r?\n/, 'json-stream'],
];

/** The framing that text, from the start of the input or of a line, is plainly in. */
function framingOf(text: string): FramingName | undefined {
  if (startsWithLength(text) || /^content-type\s*:\s*application\//i.test(text)) return 'content-length';
  if (text.charCodeAt(0) < 4 && /^.{3,4}[[{\u0080-\uffff]/s.test(text)) return 'length-prefix';
  const start = certainMessageStart(text);
  if (start === undefined) return undefined;
  return start.trimStart().includes('\n') ? 'json-stream' : 'newline';
}

/** If text shows that the other side uses another framing than ours, says so and names the option to set. */
export function describeMismatch(ours: string, text: string, isWholeMessage = false): string | undefined {
  if (!FIXED_FRAMINGS.includes(ours)) return undefined;
  const theirs =
    ours === 'length-prefix'
      ? NO_LENGTH_PREFIX.find(([start]) => start.test(text))?.[1]
      : (framingOf(text) ?? (isWholeMessage ? 'newline' : undefined));
  if (theirs === undefined || theirs === ours || (theirs === 'newline' && ours === 'json-stream')) return undefined;
  return `The other side seems to use ${theirs} framing, but this peer reads ${ours}. Set { framing: '${theirs}' }.`;
}

/** If not one byte has come over a stream: the likeliest cause besides a slow start, and the remedy. */
export function explainSilence(settings: WireSettings, { counts, codec }: Wire, ifSlow: string): string | undefined {
  if (!settings.isFramed || counts.inputs > 0) return undefined;
  const { name } = settings.framing;
  const rare = codec.binary ? 'length-prefix' : 'newline';
  const other = name === 'content-length' || name === 'auto' ? rare : 'content-length';
  return `Not one byte has come. ${ifSlow} If not, it may not read ${name} framing. Try { framing: '${other}' }.`;
}
