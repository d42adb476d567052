// Thousands of clients, while others send garbage, stall or reset. No good call may be lost, and an idle client is small.
import { randomBytes } from 'node:crypto';
import { call, check, connectMany, frame, PATIENCE_MS, rawSocket, startServer, times } from './support.mjs';

export const schemes = ['tcp', 'ws'];
export const heading = [
  'transport',
  'clients',
  'bad clients',
  'good calls',
  'lost',
  'heap per idle client',
  'RSS per idle client',
];

const CLIENTS = 5000;
const ROUNDS = 5;
const BAD_OF_EACH_KIND = 20;
const MOST_BYTES = 30_000;

const misbehaviours = {
  garbage: (socket) => socket.resume().write(randomBytes(20_000)),
  stallsInsideFrame: (socket, bytes) => socket.write(bytes.subarray(0, 1000)),
  resetsInsideFrame: (socket, bytes) => socket.write(bytes.subarray(0, 1000), () => socket.resetAndDestroy()),
  resetsBeforeAnswer: (socket, bytes) => socket.write(bytes, () => socket.resetAndDestroy()),
  neverReads: (socket, bytes) => times(100, () => socket.pause().write(bytes)),
};

async function misbehave(address, act) {
  const socket = await rawSocket(address);
  act(socket, frame(address, call(1, 'echo', ['x'.repeat(60_000)])));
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

export async function run(scheme) {
  const server = startServer();
  const address = await server.remote.listen(`${scheme}://127.0.0.1:0`, { limits: { bufferedBytes: 2 ** 20 } });
  const before = await server.remote.measure();
  const clients = await connectMany(address, CLIENTS);
  // Measured after a first call, so that what a connection makes on first use counts.
  let answered = await callAll(clients, 0);
  const idle = await server.remote.measure();
  const [heap, rss] = ['heap', 'rss'].map((kind) => (idle[kind] - before[kind]) / CLIENTS);

  const bad = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const acts = Object.values(misbehaviours).flatMap((act) => times(BAD_OF_EACH_KIND, () => act));
    const arriving = Promise.all(acts.map((act) => misbehave(address, act)));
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
  return [scheme, idle.peers, bad.length, answered, lost, ...kilobytes];
}
