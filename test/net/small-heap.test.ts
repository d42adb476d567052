import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { call, dial, frame, rawSocket } from '../bench/load/support.mjs';
import { closing, latch } from '../support/peers.js';
import { projectPath } from '../support/system.js';

test.each(['tcp', 'ws'])(
  'over %s, a client that makes small calls and never reads is dropped before a small heap is full',
  async (scheme) => {
    const server = closing(
      spawnPeer(process.execPath, ['--max-old-space-size=64', projectPath('fixtures/load-server.mjs')]),
    );
    const address = await server.remote.listen(`${scheme}://127.0.0.1:0`, { limits: { bufferedBytes: 2 ** 23 } });
    const [socket, calls] = [
      await rawSocket(address),
      Buffer.concat(Array(10_000).fill(frame(address, call(1, 'echo', [])))),
    ];
    socket.pause();
    while (!socket.destroyed) {
      const written = latch<unknown>();
      socket.write(calls, written.open);
      await written.opened;
    }
    expect(await closing(await dial(address)).call('echo', [1])).toEqual([1]);
  },
);
