// A server with default options and a 512 MB heap, beside 45 clients that make it hold as much as they can.
// It must live, and no good call may be lost.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { check, dial, PATIENCE_MS, startServer, times } from './support.mjs';

export const schemes = ['tcp', 'ws', 'http'];
export const heading = [
  'transport',
  'good calls',
  'lost',
  'longest wait',
  'longest turn in CPU',
  'large values',
  'most heap',
  'most RSS',
];

const HEAP_MB = 512;
const GOOD_CLIENTS = 20;
const DURATION_MS = 20_000;

const megabytes = (bytes) => `${Math.round(bytes / 2 ** 20)} MB`;

export async function run(scheme) {
  const server = startServer(`--max-old-space-size=${HEAP_MB}`);
  const address = await server.remote.listen(`${scheme}://127.0.0.1:0`);
  await server.remote.watchTurns();
  const clients = await Promise.all(times(GOOD_CLIENTS, () => dial(address)));
  // They have a process of their own, so that their work is not taken for the server's delay.
  const greedy = fork(new URL('greedy-clients.mjs', import.meta.url), [address]);
  await once(greedy, 'message');

  const good = { made: 0, answered: 0, longestWait: 0 };
  const end = performance.now() + DURATION_MS;
  const callers = clients.map(async (client) => {
    while (performance.now() < end) {
      const [ticket, start] = [good.made++, performance.now()];
      const echoed = await client.call('echo', [ticket], { timeout: PATIENCE_MS }).catch(() => []);
      if (echoed[0] === ticket) good.answered++;
      good.longestWait = Math.max(good.longestWait, Math.round(performance.now() - start));
      await sleep(20);
    }
  });
  await Promise.all(callers);
  const usage = await server.remote.usage().catch(() => undefined);
  check(greedy.kill(), `the greedy ${scheme} clients ended early`);
  await Promise.all([...clients, server].map((each) => each.close?.()));

  const lost = good.made - good.answered;
  check(usage !== undefined, `the ${scheme} server died`);
  check(usage?.largeValues !== 0, `no ${scheme} call for a large value ran, so nothing was shown`);
  check(lost === 0, `${scheme} lost ${lost} good calls`);
  const held = usage
    ? [`${usage.longestTurnMs} ms`, usage.largeValues, megabytes(usage.mostHeap), megabytes(usage.mostRss)]
    : ['', '', 'died', ''];
  return [scheme, good.made, lost, `${good.longestWait} ms`, ...held];
}
