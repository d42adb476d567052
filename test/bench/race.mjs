// npm run bench -- [--rounds 9] [--workloads a,b] [--contenders a,b] [--baseline CHECKOUT]
// Races us against other libraries over stdio and every other carrier, and with --baseline against another build of
// ours. Exits 1 if a ratio is below its bound. A full race redraws the chart.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { median, printTable, short } from './figures.mjs';
import { drawChart } from './race/chart.mjs';
import { workloads } from './race/workloads.mjs';

const text = { type: 'string' };
const { values: flags } = parseArgs({
  options: { rounds: { ...text, default: '9' }, workloads: text, contenders: text, baseline: text },
});
// The lists of contenders read this as they load, here and in each heat.
if (flags.baseline) process.env.BASELINE = resolve(flags.baseline);
const { contenders } = await import('./race/contenders.mjs');
const { carriers, loads } = await import('./race/carriers.mjs');

const rows = {};
for (const [name, workload] of Object.entries(workloads)) {
  rows[name] = { ...workload, heat: 'heat.mjs', names: Object.keys(contenders) };
}
for (const [carrier, { title, bounds, contenders }] of Object.entries(carriers)) {
  for (const [name, load] of Object.entries(loads)) {
    const row = { title: `${title}: ${load.title}`, bounds: { ours: bounds[name] }, names: Object.keys(contenders) };
    rows[`${carrier}/${name}`] = { ...row, heat: 'carrier-heat.mjs' };
  }
}

function chosen(flag, all) {
  const names = flags[flag]?.split(',') ?? all;
  const unknown = names.find((name) => !all.includes(name));
  if (unknown) throw new Error(`Unknown --${flag} "${unknown}". Use ${all.join(', ')}.`);
  return names;
}

/** Single runs vary by a quarter, so the contenders take turns and the medians count. */
function race(row, names) {
  const heat = fileURLToPath(new URL(`race/${rows[row].heat}`, import.meta.url));
  const runs = Object.fromEntries(names.map((name) => [name, []]));
  process.stderr.write(`${rows[row].title} `);
  for (let round = 0; round < Number(flags.rounds); round++) {
    for (const name of names) runs[name].push(JSON.parse(execFileSync(process.execPath, [heat, name, row])));
    process.stderr.write('.');
  }
  process.stderr.write('\n');
  const medians = (name) => Object.keys(runs[name][0]).map((key) => [key, median(runs[name].map((run) => run[key]))]);
  return Object.fromEntries(names.map((name) => [name, Object.fromEntries(medians(name))]));
}

const isRival = (name) => !/^(ours|baseline|floor)/.test(name);

function linesOf({ title, bounds, against }, figures) {
  const opponents = Object.keys(figures).filter((name) => (against ? name === against : isRival(name)));
  const best = Math.max(0, ...opponents.map((name) => figures[name].rate));
  const shown = (value) => (value === undefined ? '' : short(value));
  return Object.entries(figures).map(([name, { rate, p50, p99, peakMiB }], index) => {
    const isMissed = rate / best < bounds[name];
    if (isMissed) process.exitCode = 1;
    const ratio = best > 0 ? `${(rate / best).toFixed(2)}×` : '';
    const bound = name in bounds ? `${bounds[name]}×${isMissed ? ' MISSED' : ''}` : '';
    return [index === 0 ? title : '', name, short(rate), ratio, bound, ...[p50, p99, peakMiB].map(shown)];
  });
}

const wanted = chosen('contenders', [...new Set(Object.values(rows).flatMap(({ names }) => names))]);
const results = chosen('workloads', Object.keys(rows)).map((row) => [
  rows[row],
  race(
    row,
    rows[row].names.filter((name) => wanted.includes(name)),
  ),
]);
printTable([
  ['workload', 'contender', 'per second', 'ratio', 'bound', 'p50 ms', 'p99 ms', 'peak MiB'],
  ...results.flatMap(([row, figures]) => linesOf(row, figures)),
]);

if (!flags.workloads && !flags.contenders) {
  const ratesOf = (figures) =>
    Object.fromEntries(
      Object.entries(figures).flatMap(([name, { rate }]) => (name === 'baseline' ? [] : [[name, rate]])),
    );
  const groups = results.map(([{ title }, figures]) => ({ title, rates: ratesOf(figures) }));
  writeFileSync(new URL('../../docs/performance.svg', import.meta.url), drawChart(groups, short));
  console.log('\nThe chart is in docs/performance.svg.');
}
