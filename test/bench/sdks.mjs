// npm run bench:sdks -- [--rounds 9] [--sdks a,b] [--workloads a,b]
// Races each SDK on our transport against itself on its stock one, at both ends of a child's stdio. Exits 1 if ours is slower.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { median, printTable, short } from './figures.mjs';
import { sourceText } from './race/samples.mjs';

const WARM_UP_MS = 1000;
const TURNS = 8;
const TURN_MS = 100;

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

/** One SDK on one transport, in a process of its own. It runs a workload for as long as its parent asks. */
async function heat(sdk, transport) {
  const fixture = (name) => new URL(`../../fixtures/sdks/${name}.mjs`, import.meta.url);
  const { connect } = await import(fixture(sdk));
  const server = await connect(transport === 'ours', [fileURLToPath(fixture('server')), sdk, transport]);
  process.on('disconnect', () => server.close());
  process.on('message', async ({ workload, ms }) => {
    const { calls, text } = workloads[workload];
    const start = performance.now();
    let count = 0;
    for (; performance.now() - start < ms; count += calls) {
      const echoes = await Promise.all(Array.from({ length: calls }, () => server.call('echo', { text })));
      if (echoes[0].length !== text.length) throw new Error('The echo is wrong.');
    }
    process.send({ count, ms: performance.now() - start });
  });
  process.send('ready');
}

async function startHeat(sdk, transport) {
  const child = fork(process.argv[1], ['--heat', `${sdk},${transport}`], { execArgv: ['--no-warnings'] });
  const exited = once(child, 'exit').then(([code]) => assert.equal(code, 0, `${sdk} on ${transport} has failed.`));
  const answer = async () => (await Promise.race([once(child, 'message'), exited]))[0];
  await answer();
  return {
    run: (workload, ms) => child.send({ workload, ms }) && answer(),
    stop: () => Promise.all([exited, child.disconnect()]),
  };
}

/** The machine's pace drifts by more than the transports differ, so they take short turns. Returns each one's rate. */
async function ratesOf(heats, workload) {
  for (const { run } of heats) await run(workload, WARM_UP_MS);
  const totals = heats.map(() => ({ count: 0, ms: 0 }));
  for (let turn = 0; turn < TURNS; turn++) {
    for (const [index, { run }] of heats.entries()) {
      const { count, ms } = await run(workload, TURN_MS);
      totals[index].count += count;
      totals[index].ms += ms;
    }
  }
  return totals.map(({ count, ms }) => (count / ms) * 1000);
}

async function race(sdk) {
  const runs = Object.fromEntries(chosen('workloads', workloads).map((name) => [name, []]));
  process.stderr.write(`${sdks[sdk]} `);
  for (let round = 0; round < Number(flags.rounds); round++) {
    const heats = await Promise.all(['stock', 'ours'].map((transport) => startHeat(sdk, transport)));
    for (const name of Object.keys(runs)) runs[name].push(await ratesOf(heats, name));
    await Promise.all(heats.map(({ stop }) => stop()));
    process.stderr.write('.');
  }
  process.stderr.write('\n');
  return Object.entries(runs).map(([name, rates], index) => {
    const [stock, ours] = [0, 1].map((at) => median(rates.map((pair) => pair[at])));
    const ratio = median(rates.map(([stock, ours]) => ours / stock));
    if (ratio < 1) process.exitCode = 1;
    const verdict = `${ratio.toFixed(2)}×${ratio < 1 ? ' SLOWER' : ''}`;
    return [index === 0 ? sdks[sdk] : '', workloads[name].title, short(stock), short(ours), verdict];
  });
}

if (flags.heat) {
  await heat(...flags.heat.split(','));
} else {
  const rows = [['SDK', 'workload', 'stock, per second', 'ours', 'ratio']];
  for (const sdk of chosen('sdks', sdks)) rows.push(...(await race(sdk)));
  printTable(rows);
}
