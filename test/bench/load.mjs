// Holds thousands of clients on loopback while others misbehave, then kills the server under supervised clients.
// Exits 1 if a good call is lost, a call runs twice, or an idle connection takes 30 KB.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createConnection } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { ConnectionClosedError } from 'jsonrpc-duplex';
import { connect, spawnPeer, supervise } from 'jsonrpc-duplex/node';
import { printTable } from './figures.mjs';

const CLIENTS = 5000;
const ROUNDS = 5;
const BAD_OF_EACH_KIND = 20;
const MOST_BYTES = 30_000;
const SUPERVISED = 200;
const KILLS = 3;
const PATIENCE_MS = 60_000;

const script = fileURLToPath(new URL('../../fixtures/load-server.mjs', import.meta.url));
const startServer = (...args) => spawnPeer(process.execPath, ['--expose-gc', script, ...args], { stderr: 'inherit' });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

function check(holds, problem) {
  if (holds) return;
  console.error(`Missed: ${problem}`);
  process.exitCode = 1;
}

const UPGRADE = [
  'GET / HTTP/1.1',
  'Host: localhost',
  'Connection: Upgrade',
  'Upgrade: websocket',
  'Sec-WebSocket-Version: 13',
  `Sec-WebSocket-Key: ${randomBytes(16).toString('base64')}`,
  '\r\n',
].join('\r\n');
const BODY = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'echo', params: ['x'.repeat(60_000)] });
/** One large call as bytes. A WebSocket frame is a text one with a 16-bit length and a mask of zeros. */
const LARGE_CALL = {
  tcp: Buffer.from(`Content-Length: ${BODY.length}\r\n\r\n${BODY}`),
  ws: Buffer.concat([Buffer.of(0x81, 0xfe, BODY.length >> 8, BODY.length & 0xff, 0, 0, 0, 0), Buffer.from(BODY)]),
};

const misbehaviours = {
  garbage: (socket) => socket.resume().write(randomBytes(20_000)),
  stallsInsideFrame: (socket, frame) => socket.write(frame.subarray(0, 1000)),
  resetsInsideFrame: (socket, frame) => socket.write(frame.subarray(0, 1000), () => socket.resetAndDestroy()),
  resetsBeforeAnswer: (socket, frame) => socket.write(frame, () => socket.resetAndDestroy()),
  neverReads: (socket, frame) => times(100, () => socket.pause().write(frame)),
};

async function misbehave(scheme, port, act) {
  const socket = createConnection(port, '127.0.0.1').on('error', () => {});
  await once(socket, 'connect');
  if (scheme === 'ws') await Promise.all([once(socket, 'data'), socket.write(UPGRADE)]);
  act(socket, LARGE_CALL[scheme]);
  return socket;
}

/** How many of one call from each client came back right. */
async function callAll(clients, round) {
  const calls = clients.map(async (client, index) => {
    const echoed = await client.call('echo', { index, round }, { timeout: PATIENCE_MS });
    return echoed.index === index && echoed.round === round;
  });
  return (await Promise.allSettled(calls)).filter(({ value }) => value).length;
}

async function crowd(scheme) {
  const server = startServer(`${scheme}://127.0.0.1:0`);
  const address = await server.remote.address();
  const before = await server.remote.measure();
  const clients = [];
  while (clients.length < CLIENTS) clients.push(...(await Promise.all(times(250, () => connect(address)))));
  // Measured after a first call, so that what a connection makes on first use counts.
  let answered = await callAll(clients, 0);
  const idle = await server.remote.measure();
  const [heap, rss] = ['heap', 'rss'].map((kind) => (idle[kind] - before[kind]) / CLIENTS);

  const bad = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const acts = Object.values(misbehaviours).flatMap((act) => times(BAD_OF_EACH_KIND, () => act));
    const arriving = Promise.all(acts.map((act) => misbehave(scheme, new URL(address).port, act)));
    answered += await callAll(clients, round);
    bad.push(...(await arriving));
  }
  answered += await callAll(clients, ROUNDS + 1);
  for (const socket of bad) socket.destroy();
  await Promise.all(clients.map((client) => client.close()));
  await server.close();

  const lost = CLIENTS * (ROUNDS + 2) - answered;
  check(idle.peers === CLIENTS, `${scheme} held ${idle.peers} of ${CLIENTS} clients`);
  check(lost === 0, `${scheme} lost ${lost} good calls`);
  check(Math.max(heap, rss) < MOST_BYTES, `an idle ${scheme} connection takes ${Math.max(heap, rss)} bytes`);
  const kilobytes = [heap, rss].map((bytes) => `${(bytes / 1000).toFixed(1)} KB`);
  return [scheme, idle.peers, bad.length, answered, lost, ...kilobytes].map(String);
}

async function restarts(scheme) {
  const folder = mkdtempSync(join(tmpdir(), 'load-'));
  const journal = join(folder, 'journal');
  let server = startServer(`${scheme}://127.0.0.1:0`, journal);
  const address = await server.remote.address();
  const services = times(SUPERVISED, () => supervise(() => connect(address), { maxFailures: Infinity, maxDelay: 200 }));

  const answered = [];
  const counts = { made: 0, rejected: 0 };
  let isOver = false;
  const callers = services.map(async (service) => {
    while (!isOver) {
      const ticket = counts.made++;
      try {
        if ((await service.call('record', [ticket], { timeout: PATIENCE_MS })) === ticket) answered.push(ticket);
      } catch (error) {
        if (error instanceof ConnectionClosedError) counts.rejected++;
      }
    }
  });
  const allAreBack = () => Promise.allSettled(services.map((service) => service.call('echo')));
  for (let kill = 0; kill < KILLS; kill++) {
    await allAreBack();
    await sleep(300);
    server.process.kill('SIGKILL');
    await server.closed;
    server = startServer(address, journal);
    await server.remote.address();
  }
  await allAreBack();
  isOver = true;
  await Promise.all(callers);
  await Promise.all([...services, server].map((each) => each.close()));

  const runs = readFileSync(journal, 'utf8').trim().split('\n').map(Number);
  rmSync(folder, { recursive: true });
  const ran = new Set(runs);
  const lost = counts.made - counts.rejected - answered.filter((ticket) => ran.has(ticket)).length;
  const twice = runs.length - ran.size;
  check(counts.rejected > 0, `no ${scheme} call was in flight at a kill, so nothing was shown`);
  check(lost === 0, `${lost} ${scheme} calls were neither answered nor rejected as closed`);
  check(twice === 0, `${twice} ${scheme} calls ran twice`);
  return [scheme, SUPERVISED, KILLS, counts.made, answered.length, counts.rejected, lost, twice].map(String);
}

printTable([
  ['transport', 'clients', 'bad clients', 'good calls', 'lost', 'heap per idle client', 'RSS per idle client'],
  await crowd('tcp'),
  await crowd('ws'),
]);
printTable([
  ['transport', 'supervised clients', 'kills', 'calls', 'answered', 'rejected', 'lost', 'ran twice'],
  await restarts('tcp'),
  await restarts('ws'),
]);
