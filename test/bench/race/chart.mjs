const WIDTH = 760;
const LABELS = 130;
const BARS = 540;
const ROW = 17;
const HEADING = 30;

const colourOf = (name) => (name.startsWith('ours') ? '#1a66d1' : name === 'floor' ? '#d0d5dc' : '#8a94a3');
const labelOf = (name) =>
  ({ ours: 'jsonrpc-duplex', floor: 'floor (no checks)' })[name] ?? name.replace('ours-', 'with ');

/** Draws groups of `{ title, rates: { name: perSecond } }` as bars, each group to its own scale. */
export function drawChart(groups, formatRate) {
  const shapes = [];
  let y = 0;
  for (const { title, rates } of groups) {
    y += HEADING;
    shapes.push(`<text x="12" y="${y - 7}" font-weight="bold" font-size="13">${title}</text>`);
    const most = Math.max(...Object.values(rates));
    for (const [name, rate] of Object.entries(rates)) {
      const width = Math.max(1, Math.round((rate / most) * BARS));
      shapes.push(
        `<text x="${LABELS - 6}" y="${y + 11}" text-anchor="end">${labelOf(name)}</text>`,
        `<rect x="${LABELS}" y="${y}" width="${width}" height="${ROW - 3}" rx="2" fill="${colourOf(name)}"/>`,
        `<text x="${LABELS + width + 6}" y="${y + 11}">${formatRate(rate)}/s</text>`,
      );
      y += ROW;
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 12}" width="${WIDTH}" font-family="sans-serif" font-size="11.5" fill="#1f2430">
<title>Operations per second, by workload and library. Longer is better.</title>
<rect width="100%" height="100%" fill="#fff"/>
${shapes.join('\n')}
</svg>
`;
}
