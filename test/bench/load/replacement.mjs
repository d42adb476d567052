// A server is replaced under load: the old one drains with `refuseNew`, and clients retry what was never started.
// No call may fail, and none may run twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode } from 'jsonrpc-duplex';
import { connect, nodeHttpClient, supervise } from 'jsonrpc-duplex/node';
import { check, createJournal, PATIENCE_MS, selfSigned, startServer, times } from './support.mjs';

export const schemes = ['tcp', 'tls', 'ws', 'http'];
export const heading = ['transport', 'clients', 'replacements', 'calls', 'retried', 'failed', 'ran twice'];

const CLIENTS = 50;
const CALLS_EACH = 4;
const REPLACEMENTS = 200;

/** An HTTP client has no supervisor to connect again for it, so it also retries a connection that was never made. */
function neverStarted(error) {
  return error.code === ErrorCode.Closing || error.syscall === 'connect' || (error.cause && neverStarted(error.cause));
}

function clientOf(address, tls) {
  if (address.startsWith('http')) return nodeHttpClient(address, { config: false });
  return supervise(() => connect(address, { tls }), { maxFailures: Infinity, maxDelay: 50 });
}

export async function run(scheme) {
  const journal = createJournal();
  const pem = scheme === 'tls' ? selfSigned() : undefined;
  const options = { tls: pem && { cert: pem, key: pem } };
  // Two processes take the port from each other in turn.
  let [server, spare] = [startServer(), startServer()];
  const address = await server.remote.listen(`${scheme}://127.0.0.1:0`, options, journal.path);
  const clients = times(CLIENTS, () => clientOf(address, pem && { ca: pem }));

  const counts = { made: 0, retried: 0 };
  const failures = [];
  async function record(client, ticket) {
    for (;;) {
      try {
        return await client.call('record', [ticket], { timeout: PATIENCE_MS });
      } catch (error) {
        if (!neverStarted(error)) return failures.push(error);
        counts.retried++;
        await sleep(5);
      }
    }
  }
  let isOver = false;
  const lastTickets = times(CLIENTS * CALLS_EACH, () => -1);
  const callers = times(CLIENTS * CALLS_EACH, async (index) => {
    while (!isOver) {
      const ticket = counts.made++;
      await record(clients[index % CLIENTS], ticket);
      lastTickets[index] = ticket;
    }
  });

  /** A connection that is made in the very instant of closing is reset, so every caller is back before the next round. */
  async function untilBusy() {
    const first = counts.made;
    while (lastTickets.some((ticket) => ticket < first)) await sleep(5);
  }
  async function takeOver() {
    for (;;) {
      try {
        return await spare.remote.listen(address, options, journal.path);
      } catch (error) {
        if (!error.message.includes('EADDRINUSE')) throw error;
      }
    }
  }

  const stops = [];
  for (let round = 0; round < REPLACEMENTS; round++) {
    await untilBusy();
    // An HTTP server's drain waits seconds for idle connections, which need not hold up the next round.
    stops.push(server.remote.stop({ drain: 10_000, refuseNew: true }));
    await takeOver();
    [server, spare] = [spare, server];
  }
  await untilBusy();
  isOver = true;
  await Promise.all([...callers, ...stops]);
  await Promise.all([...clients, server, spare].map((each) => each.close?.()));

  const runs = journal.take();
  const ran = new Set(runs).size;
  check(counts.retried > 0, `no ${scheme} call met a closing server, so nothing was shown`);
  check(failures.length === 0, `${failures.length} ${scheme} calls failed, the first with: ${failures[0]}`);
  check(ran >= counts.made - failures.length, `only ${ran} of ${counts.made} ${scheme} calls ran`);
  check(runs.length === ran, `${runs.length - ran} ${scheme} calls ran twice`);
  return [scheme, CLIENTS, REPLACEMENTS, counts.made, counts.retried, failures.length, runs.length - ran];
}
