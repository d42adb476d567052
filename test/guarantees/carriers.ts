import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Peer } from 'jsonrpc-duplex';
import { connect, fromIpc, nodeHttpClient, spawnPeer, spawnWorker } from 'jsonrpc-duplex/node';
import { onTestFinished, test } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { anyAddress } from '../support/servers.js';
import { projectPath, scratchFolder } from '../support/system.js';

const script = projectPath('fixtures/guarantees-peer.mjs');

function killedAfterTest(child) {
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

const server =
  (scheme: string, dial: any = connect) =>
  async (ours, theirs) => {
    const keys = ['tls', 'wss'].includes(scheme) ? certificates() : undefined;
    const setup = JSON.stringify({ ...theirs, address: anyAddress(scheme), tls: keys?.server });
    const child = killedAfterTest(spawn(process.execPath, [script, setup], { stdio: ['ignore', 'pipe', 'ignore'] }));
    const [address] = await once(createInterface(child.stdout), 'line');
    return dial(address, { ...ours, ...(keys && { tls: { ca: keys.ca } }) });
  };

function overStdio(ours, theirs) {
  const peer = spawnPeer(process.execPath, [script, JSON.stringify({ ...theirs, carrier: 'stdio' })], ours);
  killedAfterTest(peer.process);
  return peer;
}

function overPort(ours, theirs) {
  const peer = spawnWorker(script, { ...ours, workerData: { ...theirs, carrier: 'port' } });
  peer.worker.stderr.unpipe();
  onTestFinished(async () => void (await peer.worker.terminate()));
  return peer;
}

function overIpc(ours, theirs) {
  const setup = JSON.stringify({ ...theirs, carrier: 'ipc' });
  const child = fork(script, [setup], { execArgv: [], stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
  return new Peer(fromIpc(killedAfterTest(child)), ours);
}

/** One row for each carrier. Its other side runs in a process or thread of its own. */
export const carriers = [
  { name: 'stdio', open: overStdio },
  { name: 'TCP', open: server('tcp'), isSocket: true },
  { name: 'TLS', open: server('tls'), test: testWithOpenssl, writesOnceATurn: true },
  { name: 'a Unix socket', open: server('unix') },
  { name: 'ws', open: server('ws'), isSocket: true },
  { name: 'wss', open: server('wss'), test: testWithOpenssl, writesOnceATurn: true },
  { name: 'a port', open: overPort, takesAll: true },
  { name: 'IPC', open: overIpc },
  { name: 'HTTP', open: server('http', nodeHttpClient), isConnection: false },
].map((row) => ({
  test,
  isConnection: true,
  isSocket: false,
  takesAll: false,
  writesOnceATurn: false,
  ...row,
}));

/** Starts the other side of a carrier, and waits until it answers. `tally` is a file that it can write to. */
export async function start({ open }: (typeof carriers)[number], ours = {}, theirs = {}) {
  const tally = join(scratchFolder(), 'tally');
  const peer: Peer = await open(ours, { ...theirs, tally });
  await peer.call('echo', []);
  return { peer, tally };
}
