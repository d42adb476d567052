import { fork } from 'node:child_process';
import { MessageChannel } from 'node:worker_threads';
import { fromPort, fromWebSocket, Peer, type PeerOptions } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { connect, fromIpc, listen } from 'jsonrpc-duplex/node';
import { WebSocket } from 'undici';
import { describe, onTestFinished, test } from 'vitest';
import { behavesAsPeers } from '../support/behaviour.js';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { closing } from '../support/peers.js';
import { anyAddress, nextEvent } from '../support/servers.js';
import { projectPath } from '../support/system.js';

const over =
  (scheme: string, options: PeerOptions = {}) =>
  async () => {
    const tls = ['tls', 'wss'].includes(scheme) ? certificates() : undefined;
    const server = closing(await listen(anyAddress(scheme), { ...options, tls: tls?.server }));
    const accepted = nextEvent(server, 'peer-accepted');
    return [await connect(server.address, { ...options, tls: tls && { ca: tls.ca } }), await accepted] as const;
  };

const overPorts = (options?: PeerOptions) => () => {
  const { port1, port2 } = new MessageChannel();
  return [new Peer(fromPort(port1), options), new Peer(fromPort(port2), options)] as const;
};

for (const scheme of ['tcp', 'unix', 'ws']) behavesAsPeers(scheme, over(scheme));

describe.runIf(testWithOpenssl === test)('encrypted', () => {
  for (const scheme of ['tls', 'wss']) behavesAsPeers(scheme, over(scheme));
});

behavesAsPeers('a standard WebSocket', async () => {
  const server = closing(await listen(anyAddress('ws')));
  return [new Peer(fromWebSocket(new WebSocket(server.address))), await nextEvent(server, 'peer-accepted')];
});

behavesAsPeers('ports', overPorts());
behavesAsPeers('ports with MessagePack', overPorts({ codec: msgpack() }));
behavesAsPeers('ws with MessagePack', over('ws', { codec: msgpack() }));

behavesAsPeers('IPC', () => {
  const [one, other] = [0, 1].map(() => fork(projectPath('fixtures/ipc-relay.mjs'), { silent: true, execArgv: [] }));
  // What one relay has written may find the other killed, once the test is over.
  one.stdout?.pipe(other.stdin as any).on('error', () => {});
  other.stdout?.pipe(one.stdin as any).on('error', () => {});
  onTestFinished(() => void [one.kill(), other.kill()]);
  return [new Peer(fromIpc(one)), new Peer(fromIpc(other))];
});
