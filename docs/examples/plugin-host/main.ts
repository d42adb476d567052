// Runs one plugin in a child process and then in a thread, with callbacks, references, an error class and uploads.
import { createReadStream } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { ConnectionClosedError, type Peer } from 'jsonrpc-duplex';
import { spawnPeer, spawnWorker } from 'jsonrpc-duplex/node';
import { byRef } from 'jsonrpc-duplex/objects';
import { options, type Plugin, PluginError } from './api.js';

const here = (name: string) => new URL(name, import.meta.url);

/** A log to lend. It is disposed of when the plugin lets go of it, or is gone. */
const logNamed = (name: string) =>
  byRef({
    write: (line: string) => console.log(`  ${name} log: ${line}`),
    [Symbol.dispose]: () => console.log(`  ${name} log: released`),
  });

async function tryOut(plugin: Peer<Plugin>) {
  const upload = (name: string) => plugin.remote.upload({ name, body: createReadStream(here(name)) });
  {
    using watcher = await plugin.remote.watch(logNamed('first'));
    console.log(`  uploaded ${await upload('api.ts')} bytes, and the watcher saw ${await watcher.count()} file`);
  }
  await upload('thread.mjs');
  const found = await plugin.remote.scan(async (name) => name.endsWith('.ts'));
  for (const [name, date] of found) console.log(`  found ${name}, from ${date.getFullYear()}`);

  await upload('api.ts').catch((error) => {
    if (!(error instanceof PluginError)) throw error;
    console.log(`  refused ${error.file}: ${error.message}`);
  });

  using _watcher = await plugin.remote.watch(logNamed('second'));
  await plugin.remote.crash().catch((error) => {
    if (!(error instanceof ConnectionClosedError)) throw error;
    console.log(`  the plugin exited with ${error.exitCode}`);
  });
  await plugin.closed;
}

console.log('In a child:');
await tryOut(spawnPeer<Plugin>(process.execPath, [...process.execArgv, fileURLToPath(here('plugin.ts'))], options));
console.log('In a thread:');
await tryOut(spawnWorker<Plugin>(here('thread.mjs'), options));
