// Run `npx tsx PATH/client.ts [build | clean]` in a folder that has JSON files in src/.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { type Peer, ProtocolError } from 'jsonrpc-duplex';
import { connect } from 'jsonrpc-duplex/node';
import { ADDRESS, builder, terminal, WIRE } from './contracts.js';

async function startDaemon(): Promise<Peer> {
  console.log('Starting the daemon');
  const daemon = fork(new URL('daemon.ts', import.meta.url), { detached: true, stdio: 'ignore' });
  // If two clients do this at once, one daemon finds the socket taken and exits. Both clients then use the other.
  await Promise.race([once(daemon, 'message'), once(daemon, 'exit')]);
  if (daemon.connected) daemon.disconnect();
  daemon.unref();
  return connect(ADDRESS, WIRE);
}

/** A connection to a daemon that fits the contract. One that was left running by another version is replaced. */
async function reachDaemon(): Promise<Peer> {
  const peer = await connect(ADDRESS, WIRE).catch(startDaemon);
  try {
    await builder.check(peer);
    return peer;
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    console.log(error.message);
    await peer.call('stop');
    await peer.closed;
    return startDaemon();
  }
}

await using peer = await reachDaemon();
terminal.implement(peer, {
  async confirm({ question }) {
    process.stdout.write(`${question} (y/n) `);
    const lines = createInterface(process.stdin);
    const { value: answer } = await lines[Symbol.asyncIterator]().next();
    lines.close();
    return answer === 'y';
  },
  log: ({ line }) => console.log(line),
});

const daemon = builder.client(peer);
try {
  if (process.argv[2] === 'clean') {
    console.log((await daemon.clean()) ? 'Removed' : 'Kept');
  } else {
    const { built } = await daemon.build({}, { onProgress: (share) => console.log(`${Math.round(share * 100)}%`) });
    console.log(`Built ${built}`);
  }
} catch (error) {
  if (!(error instanceof builder.errors.BuildFailed)) throw error;
  console.log(`${error.data.file}: ${error.message}`);
  process.exitCode = 1;
}
