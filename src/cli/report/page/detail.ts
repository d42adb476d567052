import { layOutJson } from '../../json-layout.js';
import { showBytes, showDuration } from '../../units.js';
import { durationOf, isCall, type Row, type RowKind, type Sighting } from '../model.js';
import { byId, element } from './dom.js';

/** Past this many characters a message is shown without colours, which cost an element for each piece. */
const LONGEST_COLOURED = 50_000;

const MEANINGS: Record<RowKind, string> = {
  answered: 'Call',
  error: 'Call',
  cancelled: 'Cancelled call',
  unanswered: 'Unanswered call',
  notification: 'Notification',
  stray: 'Answer to no call',
  noise: 'Text between messages',
  broken: 'Unreadable message',
};

/** Drops the escapes that JSON does not need, such as Neovim's `\/` and Python's `\u00e9`. */
function readable(string: string): string {
  try {
    return JSON.stringify(JSON.parse(string));
  } catch {
    // The message was shortened inside this string.
    return string;
  }
}

function renderJson(json: string): HTMLElement {
  const pieces = [...layOutJson(json)];
  if (json.length > LONGEST_COLOURED) return element('pre', '', pieces.map(([, text]) => text).join(''));
  let line = element('div', 'json-line');
  const block = element('pre', '', line);
  for (const [kind, text] of pieces) {
    const [start = '', next] = text.split('\n');
    line.append(
      kind === 'punctuation' ? start : element('span', `json-${kind}`, kind === 'string' ? readable(text) : text),
    );
    if (next === undefined) continue;
    // An element for each line lets a long one wrap under its own indent.
    line = block.appendChild(element('div', 'json-line', next));
    line.style.setProperty('--indent', `${next.length - next.trimStart().length + 2}ch`);
  }
  return block;
}

function renderSighting(title: string, { at, bytes, line, text, isShortened }: Sighting, isJson = true): HTMLElement {
  const facts = `at ${(at / 1000).toFixed(3)} s · ${showBytes(bytes)} · line ${line}`;
  return element(
    'section',
    'message',
    element('h3', '', title, element('span', 'facts', facts)),
    isJson ? renderJson(text) : element('pre', '', text),
    isShortened ? element('p', 'hint', `Shortened. Line ${line} of the trace file has all of it.`) : '',
  );
}

/** Shows a row's messages in the side panel. */
export function showDetail(row: Row): void {
  const { kind, direction, method, id, first, answer, problem } = row;
  const duration = durationOf(row);
  const facts = [
    `${MEANINGS[kind]} from the ${direction === 'out' ? 'client' : 'server'}`,
    id !== undefined && `id ${id}`,
    duration !== undefined && `answered in ${showDuration(duration)}`,
  ];
  const panel = byId('detail');
  panel.replaceChildren(
    element('h2', '', method),
    element('p', 'facts', facts.filter(Boolean).join(' · ')),
    problem === undefined ? '' : element('p', 'problem', problem),
    renderSighting(isCall(row) ? 'Request' : 'Content', first, kind !== 'noise' && kind !== 'broken'),
    answer ? renderSighting('Answer', answer) : '',
    isCall(row) && !answer ? element('p', 'hint', 'The trace ends with no answer to this call.') : '',
  );
  panel.scrollTop = 0;
}
