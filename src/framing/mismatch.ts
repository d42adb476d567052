import type { FramingName } from '../protocol/dialects.js';
import { startsWithLength } from './header-block.js';

const STARTS_MESSAGE = /^\s*(\[\s*)?\{\s*"(jsonrpc|method)"\s*:/;

/** The framing that text, from the start of the input or of a line, is plainly in. */
function framingOf(text: string): FramingName | undefined {
  if (startsWithLength(text) || /^content-type\s*:\s*application\//i.test(text)) return 'content-length';
  if (text.charCodeAt(0) < 4 && /^.{3,4}[[{\u0080-\uffff]/s.test(text)) return 'length-prefix';
  const start = STARTS_MESSAGE.exec(text)?.[0];
  if (start === undefined) return undefined;
  return start.trimStart().includes('\n') ? 'json-stream' : 'newline';
}

/** If text shows that the other side uses another framing than ours, says so and names the option to set. */
export function describeMismatch(ours: string, text: string, isWholeMessage = false): string | undefined {
  const theirs = framingOf(text) ?? (isWholeMessage ? 'newline' : undefined);
  const readsBareJson = ours === 'newline' || ours === 'json-stream';
  const fits = theirs === ours || (theirs === 'newline' && readsBareJson);
  if (theirs === undefined || fits || !(readsBareJson || ours === 'content-length' || ours === 'length-prefix')) return;
  return `The other side seems to use ${theirs} framing, but this peer reads ${ours}. Set { framing: '${theirs}' }.`;
}
