// npm run bench -- [--rounds 9] [--workloads a,b] [--contenders a,b]
// Races a parent and a child over stdio. Exits 1 if a ratio is below its bound. A full race redraws the chart.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { median, printTable, short } from './figures.mjs';
import { drawChart } from './race/chart.mjs';
import { contenders, rivals } from './race/contenders.mjs';
import { workloads } from './race/workloads.mjs';

const heat = fileURLToPath(new URL('race/heat.mjs', import.meta.url));
const text = { type: 'string' };
const { values: flags } = parseArgs({
  options: { rounds: { ...text, default: '9' }, workloads: text, contenders: text },
});

function chosen(flag, all) {
  const names = flags[flag]?.split(',') ?? Object.keys(all);
  const unknown = names.find((name) => !(name in all));
  if (unknown) throw new Error(`Unknown --${flag} "${unknown}". Use ${Object.keys(all).join(', ')}.`);
  return names;
}

/** Single runs vary by a quarter, so the contenders take turns and the medians count. */
function race(workload, names) {
  const runs = Object.fromEntries(names.map((name) => [name, []]));
  process.stderr.write(`${workloads[workload].title} `);
  for (let round = 0; round < Number(flags.rounds); round++) {
    for (const name of names) runs[name].push(JSON.parse(execFileSync(process.execPath, [heat, name, workload])));
    process.stderr.write('.');
  }
  process.stderr.write('\n');
  const medians = (name) => Object.keys(runs[name][0]).map((key) => [key, median(runs[name].map((run) => run[key]))]);
  return Object.fromEntries(names.map((name) => [name, Object.fromEntries(medians(name))]));
}

function rowsOf({ title, bounds, against }, figures) {
  const opponents = (against ? [against] : Object.keys(rivals)).filter((name) => name in figures);
  const best = Math.max(0, ...opponents.map((name) => figures[name].rate));
  const ms = (value) => (value === undefined ? '' : short(value));
  return Object.entries(figures).map(([name, { rate, p50, p99, peakMiB }], index) => {
    const isMissed = rate / best < bounds[name];
    if (isMissed) process.exitCode = 1;
    const ratio = best > 0 ? `${(rate / best).toFixed(2)}×` : '';
    const bound = name in bounds ? `${bounds[name]}×${isMissed ? ' MISSED' : ''}` : '';
    return [index === 0 ? title : '', name, short(rate), ratio, bound, ms(p50), ms(p99), peakMiB.toFixed(0)];
  });
}

const names = chosen('contenders', contenders);
const results = chosen('workloads', workloads).map((workload) => [workloads[workload], race(workload, names)]);
printTable([
  ['workload', 'contender', 'per second', 'ratio', 'bound', 'p50 ms', 'p99 ms', 'peak MiB'],
  ...results.flatMap(([workload, figures]) => rowsOf(workload, figures)),
]);

if (!flags.workloads && !flags.contenders) {
  const ratesOf = (figures) => Object.fromEntries(Object.entries(figures).map(([name, { rate }]) => [name, rate]));
  const groups = results.map(([{ title }, figures]) => ({ title, rates: ratesOf(figures) }));
  writeFileSync(new URL('../../docs/performance.svg', import.meta.url), drawChart(groups, short));
  console.log('\nThe chart is in docs/performance.svg.');
}
