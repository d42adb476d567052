// A server is replaced under load: the old one drains with `refuseNew`, and clients retry what was never started.
// No call may fail, and none may run twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { connect, supervise } from 'jsonrpc-duplex/node';
import { check, createJournal, PATIENCE_MS, startServer, times } from './support.mjs';

export const schemes = ['tcp', 'ws', 'http'];
export const heading = ['transport', 'clients', 'replacements', 'calls', 'retried', 'failed', 'ran twice'];

const CLIENTS = 50;
const CALLS_EACH = 4;
const REPLACEMENTS = 3;

/** An HTTP client has no supervisor to connect again for it, so it also retries a connection that was refused. */
function neverStarted(error) {
  return [ErrorCode.Closing, 'ECONNREFUSED'].includes(error.code) || (error.cause && neverStarted(error.cause));
}

function clientOf(address) {
  if (address.startsWith('http')) return new HttpClient(address);
  return supervise(() => connect(address), { maxFailures: Infinity, maxDelay: 200 });
}

export async function run(scheme) {
  const journal = createJournal();
  let server = startServer();
  const address = await server.remote.listen(`${scheme}://127.0.0.1:0`, {}, journal.path);
  const clients = times(CLIENTS, () => clientOf(address));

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
  const callers = times(CLIENTS * CALLS_EACH, async (index) => {
    while (!isOver) await record(clients[index % CLIENTS], counts.made++);
  });

  /** A connection that the system has queued when a port closes is reset, so all are made before the next round. */
  async function untilSteady() {
    const enough = counts.made + 10 * callers.length;
    while (counts.made < enough) await sleep(50);
  }

  for (let round = 0; round < REPLACEMENTS; round++) {
    const old = server;
    server = startServer();
    await Promise.all([server.remote.ping(), untilSteady()]);
    const stopped = old.remote.stop({ drain: 10_000, refuseNew: true });
    // The port is free as soon as the drain has begun.
    await old.remote.ping();
    await Promise.all([server.remote.listen(address, {}, journal.path), stopped]);
    await old.close();
  }
  await untilSteady();
  isOver = true;
  await Promise.all(callers);
  await Promise.all([...clients, server].map((each) => each.close?.()));

  const runs = journal.take();
  const ran = new Set(runs).size;
  check(counts.retried > 0, `no ${scheme} call met a closing server, so nothing was shown`);
  check(failures.length === 0, `${failures.length} ${scheme} calls failed, the first with: ${failures[0]}`);
  check(ran >= counts.made - failures.length, `only ${ran} of ${counts.made} ${scheme} calls ran`);
  check(runs.length === ran, `${runs.length - ran} ${scheme} calls ran twice`);
  return [scheme, CLIENTS, REPLACEMENTS, counts.made, counts.retried, failures.length, runs.length - ran];
}
