// One contender on one workload, as a parent and a child over stdio. The parent prints the figures as JSON.
import { spawn } from 'node:child_process';
import { contenders } from './contenders.mjs';
import { hover } from './samples.mjs';
import { makeHandlers, workloads } from './workloads.mjs';

const WARM_UP_MS = 200;
const RATE_MS = 500;
const LATENCY_MS = 200;

async function join(name, input, output) {
  const handlers = makeHandlers((method, params) => connection.call(method, params));
  const connection = await contenders[name](input, output, handlers);
  return connection;
}

/** Repeats a step for at least `ms`, and returns its count per second. */
async function perSecond(ms, step) {
  const start = performance.now();
  let count = 0;
  do count += await step();
  while (performance.now() - start < ms);
  return (count / (performance.now() - start)) * 1000;
}

/** Latency has a pass of its own, since reading the clock for each call would lower the rate. */
async function measure(connection, step) {
  await perSecond(WARM_UP_MS, () => step(connection.call));
  const rate = await perSecond(RATE_MS, () => step(connection.call));
  const latencies = [];
  const timedCall = async (method, params) => {
    const start = performance.now();
    const result = await connection.call(method, params);
    latencies.push(performance.now() - start);
    return result;
  };
  await perSecond(LATENCY_MS, () => step(timedCall));
  latencies.sort((a, b) => a - b);
  const quantile = (share) => latencies[Math.floor(latencies.length * share)];
  return { rate, p50: quantile(0.5), p99: quantile(0.99) };
}

const [script, name, workload] = process.argv.slice(1);
if (workload === undefined) {
  await join(name, process.stdin, process.stdout);
} else {
  const start = performance.now();
  const child = spawn(process.execPath, [...process.execArgv, script, name], { stdio: ['pipe', 'pipe', 'inherit'] });
  const connection = await join(name, child.stdout, child.stdin);
  await connection.call('echo', hover);
  const startMs = performance.now() - start;
  const step = workloads[workload].prepare?.(connection);
  const figures = step ? await measure(connection, step) : { rate: 1000 / startMs, p50: startMs };
  const peakKiB = Math.max(process.resourceUsage().maxRSS, await connection.call('peakMemory', {}));
  console.log(JSON.stringify({ ...figures, peakMiB: peakKiB / 1024 }));
  child.stdin.end();
}
