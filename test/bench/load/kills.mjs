// A server is killed under supervised clients. No call may be lost in silence, or run twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectionClosedError } from 'jsonrpc-duplex';
import { connect, supervise } from 'jsonrpc-duplex/node';
import { check, createJournal, PATIENCE_MS, startServer, times } from './support.mjs';

export const schemes = ['tcp', 'ws'];
export const heading = [
  'transport',
  'supervised clients',
  'kills',
  'calls',
  'answered',
  'rejected',
  'lost',
  'ran twice',
];

const SUPERVISED = 200;
const KILLS = 3;

export async function run(scheme) {
  const journal = createJournal();
  let server = startServer();
  const address = await server.remote.listen(`${scheme}://127.0.0.1:0`, {}, journal.path);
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
    server = startServer();
    await server.remote.listen(address, {}, journal.path);
  }
  await allAreBack();
  isOver = true;
  await Promise.all(callers);
  await Promise.all([...services, server].map((each) => each.close()));

  const runs = journal.take();
  const ran = new Set(runs);
  const lost = counts.made - counts.rejected - answered.filter((ticket) => ran.has(ticket)).length;
  const twice = runs.length - ran.size;
  check(counts.rejected > 0, `no ${scheme} call was in flight at a kill, so nothing was shown`);
  check(lost === 0, `${lost} ${scheme} calls were neither answered nor rejected as closed`);
  check(twice === 0, `${twice} ${scheme} calls ran twice`);
  return [scheme, SUPERVISED, KILLS, counts.made, answered.length, counts.rejected, lost, twice];
}
