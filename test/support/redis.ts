import { createClient } from 'redis';
import { onTestFinished } from 'vitest';
import { startProgram } from './programs.js';
import { freePort } from './servers.js';
import { scratchFolder, testNeeding } from './system.js';

/** `test`, for tests that start Redis. */
export const testWithRedis = testNeeding('redis-server', ['redis-server', '--version']);

/** Starts a Redis that saves nothing, on loopback, until the test is over. `connect` makes a client of it. */
export async function startRedis() {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--dir', scratchFolder()];
  const start = () => startProgram('redis-server', args, /Ready to accept connections/);
  let server = await start();
  const url = `redis://127.0.0.1:${port}`;
  async function connect(options: object = {}) {
    const client = createClient({ url, ...options }).on('error', () => {});
    onTestFinished(() => client.destroy());
    return client.connect();
  }
  async function restart() {
    await server.kill();
    server = await start();
  }
  return { url, connect, restart };
}
