import { stripVTControlCharacters } from 'node:util';
import { inert, inertLine, paint } from '../io/terminal.js';
import { ARROWS, type Fault, isCrash, type Report, type Row } from './model.js';
import { showTraffic } from './table.js';
import { counted } from './units.js';

function showFault(row: Row, { name, cause, line }: Fault): string {
  const { kind, direction, method, id, lastWords } = row;
  const subject = kind === 'call' ? `${method} (id ${id})` : method;
  const isRequest = kind === 'call' || kind === 'notification';
  const details = inertLine(`${ARROWS[direction]} ${isRequest ? `${subject}: ${cause}` : cause}`);
  const log = isCrash(row) && lastWords ? `Its log ends with:\n${stripVTControlCharacters(lastWords)}` : '';
  const quoted = log && `\n${inert(log).replace(/^/gm, '    ')}`;
  return `line ${line}: ${paint(process.stdout, 'red', name)}: ${details}${quoted}\n`;
}

/** The list of all that breaks the protocol, in the order of the file, for stdout. */
export function renderFaults(report: Report): string {
  const faults = report.rows.flatMap((row) => row.faults?.map((fault) => ({ row, fault })) ?? []);
  const lines = faults.sort((a, b) => a.fault.line - b.fault.line).map(({ row, fault }) => showFault(row, fault));
  const verdict = faults.length === 0 ? 'No faults' : `\n${counted(faults.length, 'fault')}`;
  return `${lines.join('')}${verdict} in ${showTraffic(report)}.\n`;
}
