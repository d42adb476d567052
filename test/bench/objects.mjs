// Uploads to a child, and races callbacks and structured values against comlink and capnweb, over a port to a thread.
// Usage: npm run bench:objects [-- MEGABYTES ROUNDS]
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { MessageChannel, Worker, workerData } from 'node:worker_threads';
import { newMessagePortRpcSession, RpcTarget } from 'capnweb';
import * as comlink from 'comlink';
import { fromPort, Peer } from 'jsonrpc-duplex';
import { spawnPeer, stdioPeer } from 'jsonrpc-duplex/node';
import { references, structured } from 'jsonrpc-duplex/objects';
import { median, printTable, short } from './figures.mjs';

const SCRIPT = fileURLToPath(import.meta.url);
const MOST_GROWTH = 64 * 2 ** 20;
const CHUNK_BYTES = 64 * 1024;
/** The machine's pace drifts by more than the contenders differ, so they take short turns. */
const HEAT_MS = 100;
const options = { codec: structured(), extensions: [references()] };

class Api extends RpcTarget {
  async ask(callback) {
    return await callback(1);
  }

  echo(value) {
    return value;
  }
}

const contenders = {
  'jsonrpc-duplex': {
    serve: (port) => new Peer(fromPort(port), options).expose(new Api()),
    connect: (port) => new Peer(fromPort(port), options).remote,
  },
  comlink: { serve: (port) => comlink.expose(new Api(), port), connect: comlink.wrap, lend: comlink.proxy },
  capnweb: { serve: (port) => newMessagePortRpcSession(port, new Api()), connect: newMessagePortRpcSession },
};

/** Only what all three carry: capnweb has no Map or Set. */
const record = (n) => ({
  name: `src/file-${n}.ts`,
  size: BigInt(n),
  changed: new Date(n),
  hash: new Uint8Array(20).fill(n),
});
const echoing = (value) => ({ run: (remote) => remote.echo(value), expected: value });

const workloads = {
  'a call that calls back': { run: (remote, lend = (f) => f) => remote.ask(lend((n) => n + 1)), expected: 2 },
  'a record, there and back': echoing(record(1)),
  '100 records, there and back': { ...echoing(Array.from({ length: 100 }, (_, n) => record(n))), warmUps: 1000 },
};

/** The µs of a call, one after the other: on the clock, and of CPU in both threads, which a busy machine disturbs less. */
async function heat(run) {
  const [start, startUsage] = [performance.now(), process.cpuUsage()];
  let count = 0;
  for (; performance.now() - start < HEAT_MS; count++) await run();
  const { user, system } = process.cpuUsage(startUsage);
  return { clock: (1000 * (performance.now() - start)) / count, CPU: (user + system) / count };
}

/** Says whether we are at least as fast as each of the others, on the clock. */
async function race(rounds) {
  let isAhead = true;
  const rows = [['µs a call', ...Object.keys(contenders), 'our speed to the best other']];
  for (const [title, { run, expected, warmUps = 10_000 }] of Object.entries(workloads)) {
    const lanes = Object.entries(contenders).map(([name, { connect, lend }]) => {
      const { port1, port2 } = new MessageChannel();
      const worker = new Worker(SCRIPT, { workerData: { name, port: port2 }, transferList: [port2] });
      const remote = connect(port1);
      return { worker, call: () => run(remote, lend), heats: [] };
    });
    for (const { call } of lanes) {
      assert.deepEqual(structuredClone(await call()), expected);
      // A fixed count, so that all are compiled alike however busy the machine is.
      for (let n = 0; n < warmUps; n++) await call();
    }
    for (let round = 0; round < rounds; round++) for (const { call, heats } of lanes) heats.push(await heat(call));
    for (const measure of ['clock', 'CPU']) {
      const [ours, ...others] = lanes.map(({ heats }) => heats.map((each) => each[measure]));
      const ratio = Math.min(...others.map((times) => median(times.map((time, round) => time / ours[round]))));
      if (measure === 'clock' && ratio < 1) isAhead = false;
      rows.push([`${title} (${measure})`, ...[ours, ...others].map((times) => short(median(times))), ratio.toFixed(2)]);
    }
    await Promise.all(lanes.map(({ worker }) => worker.terminate()));
  }
  printTable(rows);
  return isAhead;
}

/** Returns the function that says by how much this process's peak memory has grown since now. */
function watchMemory() {
  const before = process.memoryUsage.rss();
  return () => 1024 * process.resourceUsage().maxRSS - before;
}

async function upload(megabytes) {
  const child = spawnPeer(process.execPath, [SCRIPT, 'receive'], options);
  const count = Math.ceil((megabytes * 1e6) / CHUNK_BYTES);
  async function* chunks() {
    for (let n = 0; n < count; n++) yield Buffer.alloc(CHUNK_BYTES, n);
  }
  await child.call('ready');
  const [growth, start] = [watchMemory(), performance.now()];
  const received = await child.call('upload', { body: chunks() });
  const rate = received.bytes / 1e3 / (performance.now() - start);
  const growths = [growth(), received.growth];
  await child.close();
  assert.equal(received.bytes, count * CHUNK_BYTES);
  printTable([
    ['upload to a child', 'MB a second', "sender's growth, MiB", "receiver's growth, MiB"],
    [`${megabytes} MB`, short(rate), ...growths.map((bytes) => short(bytes / 2 ** 20))],
  ]);
  return growths.every((bytes) => bytes < MOST_GROWTH);
}

function receive() {
  const parent = stdioPeer(options);
  parent.handle('ready', () => {});
  parent.handle('upload', async ({ body }) => {
    const growth = watchMemory();
    let bytes = 0;
    for await (const chunk of body) bytes += chunk.length;
    return { bytes, growth: growth() };
  });
}

if (workerData) contenders[workerData.name].serve(workerData.port);
else if (process.argv[2] === 'receive') receive();
else {
  const [megabytes = 1000, rounds = 41] = process.argv.slice(2).map(Number);
  const isBounded = await upload(megabytes);
  const isAhead = await race(rounds);
  // The ports of comlink's callbacks would keep the process alive.
  process.exit(isBounded && isAhead ? 0 : 1);
}
