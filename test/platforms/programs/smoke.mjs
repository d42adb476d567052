// The core, and all that jsonrpc-duplex/node adds to it. It must end by itself.
import { resolve } from 'node:path';
import { Router } from 'jsonrpc-duplex';
import { connect, listen, nodeHttpClient, spawnPeer, spawnWorker } from 'jsonrpc-duplex/node';
import { checkEcho, coreChecks, failureOf, runAll, same } from './core.mjs';

const { ca, server: identity } = JSON.parse(process.env.CERTIFICATES);
const router = new Router();
router.handle('echo', (params) => params);

const checkServer = (address) => async () => {
  const isSecure = /^(tls|wss|https):/.test(address);
  const server = await listen(address, { router, tls: isSecure ? identity : undefined });
  const options = { tls: isSecure ? { ca } : undefined };
  const isHttp = address.startsWith('http');
  const client = isHttp
    ? nodeHttpClient(server.address, { config: false, ...options })
    : await connect(server.address, options);
  await checkEcho(client);
  await server.close();
  await client.closed;
};

const addresses = [
  ...['tcp', 'tls', 'ws', 'wss', 'http', 'https'].map((scheme) => `${scheme}://127.0.0.1:0`),
  `unix:${resolve(`${process.pid}.sock`)}`,
];

const startChild = (options) =>
  spawnPeer(process.execPath, [...(globalThis.Deno ? ['run', '--allow-all'] : []), 'child.mjs'], options);

const nodeChecks = {
  async 'a child prints to stderr, and its exit is explained'() {
    const child = startChild();
    await checkEcho(child);
    const { reason, exitCode, stderr } = await failureOf(child.call('printAndExit'));
    same([reason, exitCode, stderr], ['exited', 3, 'log\ninfo 1\ndebug\ncount: 1\nwrite\n']);
  },

  async 'a child ends with its stdin'() {
    const child = startChild({ grace: 120_000 });
    await checkEcho(child);
    await child.close();
    same((await child.closed).exitCode, 0);
  },

  async 'a child that is stuck is killed'() {
    const child = startChild({ grace: 100 });
    await new Promise((onSpinning) => child.on('notification', onSpinning) && child.notify('spin'));
    await child.close();
    same(/^SIG(TERM|KILL)$/.test((await child.closed).signal), true);
  },

  async 'a missing command'() {
    same((await failureOf(spawnPeer('no-such-command').call('echo'))).reason, 'spawn');
  },

  async 'a thread'() {
    const thread = spawnWorker('child.mjs');
    await checkEcho(thread);
    await thread.close();
  },

  ...Object.fromEntries(addresses.map((address) => [address, checkServer(address)])),
};

console.log(await runAll({ ...coreChecks, ...nodeChecks }));
