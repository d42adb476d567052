import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { freePort } from './servers.js';
import { scratchFolder, testNeeding } from './system.js';

/** `test`, for tests that start aria2. */
export const testWithAria2 = testNeeding('aria2', ['aria2c', '--version']);

/** Starts aria2 on loopback, until the test is over. `token` is the first of every call's params. */
export async function startAria2() {
  const [port, folder] = [await freePort(), scratchFolder()];
  const rpc = ['--enable-rpc', '--rpc-listen-all=false', `--rpc-listen-port=${port}`, '--rpc-secret=s'];
  const offline = ['--disable-ipv6', '--enable-dht=false', '--enable-dht6=false', '--bt-enable-lpd=false'];
  const own = ['--no-conf', '--no-proxy=127.0.0.1', `--dir=${folder}`, `--stop-with-process=${process.pid}`];
  const child = spawn('aria2c', [...own, ...rpc, ...offline], { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  await new Promise<void>((resolve, reject) => {
    let output = '';
    child.stdout.on('data', (chunk) => {
      output += chunk;
      if (output.includes('listening on TCP port')) resolve();
    });
    exited.then(() => reject(new Error(`aria2 exited:\n${output}`)), reject);
  });
  const host = `127.0.0.1:${port}`;
  return {
    folder,
    token: 'token:s',
    http: `http://${host}/jsonrpc`,
    ws: `ws://${host}/jsonrpc`,
    xmlrpc: `http://${host}/rpc`,
  };
}
