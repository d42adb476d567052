// Looks for leaks over many calls, children and references. Usage: npm run soak [-- CALLS CYCLES REFERENCES]
import assert from 'node:assert/strict';
import { getEventListeners, once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Peer, RpcError } from 'jsonrpc-duplex';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { byRef, references } from 'jsonrpc-duplex/objects';

const [CALLS = 10_000_000, CYCLES = 1000, REFERENCES = 1_000_000] = process.argv.slice(2).map(Number);
const MOST_GROWTH = 5e6;
const CALLS_AT_ONCE = 200;
const CHILDREN_AT_ONCE = 4;
const SERVER = fileURLToPath(new URL('../../fixtures/children/server.mjs', import.meta.url));

/** One signal outlives all the calls, as a program's shutdown signal does. */
const { signal } = new AbortController();
const pids = [];
let warnings = 0;
let undisposed = 0;
process.on('warning', () => warnings++);

/** Runs `step` for each number below `count`, several at once. */
async function repeat(count, atOnce, step) {
  let next = 0;
  const lane = async () => {
    while (next < count) await step(next++);
  };
  await Promise.all(Array.from({ length: atOnce }, lane));
}

function lendable(n) {
  undisposed++;
  return byRef({ read: () => n, [Symbol.dispose]: () => undisposed-- });
}

async function connectedPeers(options) {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const socket = connect(listener.address().port, '127.0.0.1');
  const [accepted] = await once(listener, 'connection');
  listener.close();
  const peers = [socket, accepted].map((end) => new Peer(end.setNoDelay(), options));
  for (const peer of peers) {
    peer.on('warning', () => warnings++);
    peer.handle('echo', ([n]) => n);
    peer.handle('fail', () => Promise.reject(new RpcError(1, 'no')));
    peer.handle('work', (_, { progress }) => void progress(1));
    peer.handle('wait', async (_, context) => void (await once(context.signal, 'abort')));
    peer.handle('ask', ([ask]) => ask());
    const listeners = new Set();
    peer.handle('listen', ([given]) => listeners.add(given).size);
    peer.handle('open', ([n]) => lendable(n));
  }
  return peers;
}

function cancelled(peer, method = 'wait') {
  const controller = new AbortController();
  const call = peer.call(method, [], { signal: controller.signal });
  controller.abort();
  return call;
}

/** One call in a hundred is of each of these kinds, and the rest are plain. */
const rareCalls = [
  (peer) => assert.rejects(peer.call('fail'), RpcError),
  (peer) => assert.rejects(cancelled(peer), { name: 'AbortError' }),
  (peer) => assert.rejects(peer.call('wait', [], { timeout: 1 }), { name: 'TimeoutError' }),
  (peer) => peer.call('work', {}, { onProgress() {} }),
  (peer) => peer.call('echo', [0], { signal, timeout: 600_000 }),
  (peer) => peer.batch([{ method: 'echo', params: [0] }]),
];

function makeCalls(peers, count) {
  return repeat(count, CALLS_AT_ONCE, async (n) => {
    const peer = peers[Math.floor(n / 100) % 2];
    if (n % 100 < rareCalls.length) await rareCalls[n % 100](peer);
    else assert.equal(await peer.call('echo', [n]), n);
  });
}

/** Lent again at every step, while the other side keeps its proxy. */
const listener = byRef(() => {});

/** Each step lends a callback and a handle. One in a hundred also loses a handle to an error, and one to a late result. */
function lendReferences(peers, count) {
  return repeat(count, CALLS_AT_ONCE, async (n) => {
    const peer = peers[Math.floor(n / 100) % 2];
    assert.equal(await peer.call('ask', [() => n]), n);
    assert.equal(await peer.call('listen', [listener]), 1);
    const handle = await peer.call('open', [n]);
    assert.equal(await handle.read(), n);
    handle[Symbol.dispose]();
    if (n % 100 > 0) return;
    await assert.rejects(peer.call('fail', [lendable(n)]), RpcError);
    await assert.rejects(cancelled(peer, 'open'), { name: 'AbortError' });
  });
}

/** The ways in which a child goes, each with what its waiting call must reject with. */
const endings = [
  [(child) => child.notifier.crash('on purpose', 2), { exitCode: 2, stderr: 'on purpose' }],
  [(child) => child.process.kill('SIGKILL'), { signal: 'SIGKILL' }],
  [(child) => child.close(), { reason: 'closed' }],
];

function cycleChildren(count) {
  return repeat(count, CHILDREN_AT_ONCE, async (n) => {
    const [end, error] = endings[n % endings.length];
    const child = spawnPeer(process.execPath, [SERVER, '{"grace":0}'], { stderr() {} });
    pids.push(child.process.pid);
    const waiting = assert.rejects(child.call('never', [], { signal, timeout: 600_000 }), error);
    assert.equal(await child.remote.echo(n), n);
    end(child);
    await waiting;
    await child.close();
    await assert.rejects(spawnPeer('no-such-command-here').call('ask'), { reason: 'spawn' });
  });
}

function isRunning(pid) {
  try {
    return process.kill(-pid, 0);
  } catch {
    return false;
  }
}

async function measure() {
  // Handles close, and buffers are freed, a turn or two after they are let go of.
  for (let round = 0; round < 10; round++) {
    await nextTurn();
    globalThis.gc();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const resources = process.getActiveResourcesInfo();
  const timers = resources.filter((kind) => kind === 'Timeout').length;
  const onProcess = process.eventNames().reduce((sum, event) => sum + process.listenerCount(event), 0);
  return {
    'heap and buffers, bytes': heapUsed + arrayBuffers,
    descriptors: readdirSync('/dev/fd').length,
    timers,
    'other handles': resources.length - timers,
    listeners: onProcess + getEventListeners(signal, 'abort').length,
    processes: pids.splice(0).filter(isRunning).length,
    'undisposed references': undisposed,
    warnings,
  };
}

console.log(`${CALLS} calls over TCP, both ways, and ${CYCLES} children that crash, are killed or are closed`);
console.log(`and ${REFERENCES} callbacks and as many handles`);
// The peers stay open to the end, since closing them would free what they have leaked.
const peers = await connectedPeers();
const lenders = await connectedPeers({ extensions: [references()] });
await makeCalls(peers, 20_000);
await lendReferences(lenders, 5000);
await cycleChildren(endings.length);
const before = await measure();
await makeCalls(peers, CALLS);
await lendReferences(lenders, REFERENCES);
await cycleChildren(CYCLES);
const after = await measure();
await Promise.all([...peers, ...lenders].map((peer) => peer.close()));

const rows = Object.keys(before).map((what) => {
  const growth = after[what] - before[what];
  const holds = what.startsWith('heap') ? growth < MOST_GROWTH : growth <= 0;
  return { what, before: before[what], after: after[what], growth, holds };
});
console.table(rows);
if (!rows.every(({ holds }) => holds)) process.exitCode = 1;
