// One contender on one carrier and load, such as `ours ws/many`. It prints the figures as JSON.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { carriers, loads } from './carriers.mjs';
import { hover } from './samples.mjs';

const WARM_UP_MS = 500;
const RATE_MS = 700;

const script = fileURLToPath(import.meta.url);
const [name, row, role] = process.argv.slice(2);
const [carrier, load] = row.split('/');
const { serve, dial } = carriers[carrier].contenders[name];

/** Starts the other end, and resolves with what `dial` takes. */
async function startServer() {
  const argv = [name, row, 'serve'];
  if (carrier === 'worker') {
    const worker = new Worker(script, { argv });
    await once(worker, 'message');
    return worker;
  }
  const stdio = ['ignore', 'pipe', 'inherit'];
  const child =
    carrier === 'ipc'
      ? fork(script, argv, { stdio: [...stdio, 'ipc'] })
      : spawn(process.execPath, [script, ...argv], { stdio });
  process.on('exit', () => child.kill());
  const address = String(await once(child.stdout, 'data')).trim();
  return carrier === 'ipc' ? child : address;
}

async function perSecond(ms, call) {
  const { callers, items: length } = loads[load];
  const items = Array.from({ length }, (_, n) => ({
    label: `symbol${n}`,
    kind: n % 25,
    range: { start: n, end: n + 9 },
  }));
  const params = length > 0 ? { ...hover, items } : hover;
  const start = performance.now();
  let count = 0;
  async function callOn() {
    for (; performance.now() - start < ms; count++) {
      if ((await call(params)).position.line !== 120) throw new Error('wrong echo');
    }
  }
  await Promise.all(Array.from({ length: callers }, callOn));
  return (count / (performance.now() - start)) * 1000;
}

if (role === 'serve') {
  const address = await serve();
  if (isMainThread) console.log(typeof address === 'string' ? address : 'ready');
  else parentPort.postMessage('ready');
} else {
  const call = await dial(await startServer());
  await perSecond(WARM_UP_MS, call);
  console.log(JSON.stringify({ rate: await perSecond(RATE_MS, call) }));
  process.exit(0);
}
