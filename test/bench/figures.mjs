/** The middle of some numbers; `undefined` if they are. */
export const median = (numbers) => [...numbers].sort((a, b) => a - b)[numbers.length >> 1];

/** A number to three digits, with k or M for thousands and millions. */
export function short(number) {
  const [unit, suffix] = number >= 999_500 ? [1e6, 'M'] : number >= 10_000 ? [1e3, 'k'] : [1, ''];
  return `${Number((number / unit).toPrecision(3))}${suffix}`;
}

/** Prints rows, of which the first is the heading, as a Markdown table. */
export function printTable([heading, ...rows]) {
  const widths = heading.map((_, column) => Math.max(...[heading, ...rows].map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  console.log(`\n${[heading, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')}`);
}
