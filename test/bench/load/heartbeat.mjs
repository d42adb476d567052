// What a server's heartbeat costs it when thousands of clients are idle. None of them may be dropped.
import { setTimeout as sleep } from 'node:timers/promises';
import { check, connectMany, startServer } from './support.mjs';

export const schemes = ['tcp', 'ws'];
export const heading = ['transport', 'idle clients', 'pings', 'share of a core'];

const CLIENTS = 5000;
const HEARTBEAT = { every: 10_000, timeout: 10_000 };
const BEATS = 2;
const MOST_PERCENT = 10;

export async function run(scheme) {
  const server = startServer();
  const address = await server.remote.listen(`${scheme}://127.0.0.1:0`, { heartbeat: HEARTBEAT });
  const clients = await connectMany(address, CLIENTS);
  let pings = 0;
  for (const client of clients) client.handle('$/ping', () => void pings++);

  const [before, start] = [await server.remote.usage(), performance.now()];
  // The last client's pings come a little after each round's end.
  await sleep(BEATS * HEARTBEAT.every + 2000);
  const after = await server.remote.usage();
  const percent = (100 * (after.cpuMs - before.cpuMs)) / (performance.now() - start);
  await Promise.all(clients.map((client) => client.close()));
  await server.close();

  check(after.peers === CLIENTS, `${scheme} kept ${after.peers} of ${CLIENTS} idle clients`);
  check(pings >= CLIENTS, `only ${pings} ${scheme} pings came, so nothing was shown`);
  check(percent < MOST_PERCENT, `the ${scheme} heartbeat takes ${percent.toFixed(1)}% of a core`);
  return [scheme, CLIENTS, pings, `${percent.toFixed(1)}%`];
}
