// npm run bench:sdks -- [--rounds 9] [--sdks a,b] [--workloads a,b]
// Races each SDK on our transport against itself on its stock one, at both ends of a child's stdio. Exits 1 if ours is slower.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { median, printTable, short } from './figures.mjs';
import { sourceText } from './race/samples.mjs';

const WARM_UP_MS = 1000;
const RATE_MS = 500;

const sdks = { mcp1: 'MCP SDK 1', mcp2: 'MCP SDK 2', acp: 'ACP SDK', lsp: 'vscode-jsonrpc' };
const workloads = {
  single: { title: 'One call at a time', calls: 1, text: 'hello' },
  pipelined: { title: '100 calls at a time', calls: 100, text: 'hello' },
  large: { title: '1 MB each way', calls: 1, text: sourceText(24_000) },
};

const text = { type: 'string' };
const { values: flags } = parseArgs({
  options: { rounds: { ...text, default: '9' }, sdks: text, workloads: text, heat: text },
});

function chosen(flag, all) {
  const names = flags[flag]?.split(',') ?? Object.keys(all);
  const unknown = names.find((name) => !(name in all));
  if (unknown) throw new Error(`Unknown --${flag} "${unknown}". Use ${Object.keys(all).join(', ')}.`);
  return names;
}

/** One SDK on one transport, in a process of its own. Prints the calls per second of each workload. */
async function heat(sdk, transport) {
  const fixture = (name) => new URL(`../../fixtures/sdks/${name}.mjs`, import.meta.url);
  const { connect } = await import(fixture(sdk));
  const server = await connect(transport === 'ours', [fileURLToPath(fixture('server')), sdk, transport]);

  async function perSecond(ms, { calls, text }) {
    const start = performance.now();
    let count = 0;
    for (; performance.now() - start < ms; count += calls) {
      const echoes = await Promise.all(Array.from({ length: calls }, () => server.call('echo', { text })));
      if (echoes[0].length !== text.length) throw new Error('The echo is wrong.');
    }
    return (count / (performance.now() - start)) * 1000;
  }

  const rates = {};
  for (const name of chosen('workloads', workloads)) {
    await perSecond(WARM_UP_MS, workloads[name]);
    rates[name] = await perSecond(RATE_MS, workloads[name]);
  }
  console.log(JSON.stringify(rates));
  await server.close();
}

/** Single runs vary by a quarter, so the transports take turns and the medians count. */
function race(sdk) {
  const runs = { stock: [], ours: [] };
  process.stderr.write(`${sdks[sdk]} `);
  for (let round = 0; round < Number(flags.rounds); round++) {
    for (const transport of Object.keys(runs)) {
      const args = ['--no-warnings', ...process.argv.slice(1), '--heat', `${sdk},${transport}`];
      runs[transport].push(JSON.parse(execFileSync(process.execPath, args)));
    }
    process.stderr.write('.');
  }
  process.stderr.write('\n');
  return chosen('workloads', workloads).map((name, index) => {
    const [stock, ours] = [runs.stock, runs.ours].map((rates) => median(rates.map((rate) => rate[name])));
    if (ours < stock) process.exitCode = 1;
    const ratio = `${(ours / stock).toFixed(2)}×${ours < stock ? ' SLOWER' : ''}`;
    return [index === 0 ? sdks[sdk] : '', workloads[name].title, short(stock), short(ours), ratio];
  });
}

if (flags.heat) await heat(...flags.heat.split(','));
else printTable([['SDK', 'workload', 'stock, per second', 'ours', 'ratio'], ...chosen('sdks', sdks).flatMap(race)]);
