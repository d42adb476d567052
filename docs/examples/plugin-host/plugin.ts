// A plugin, which runs in a child process or in a thread.
import { parentPort } from 'node:worker_threads';
import { fromPort, Peer } from 'jsonrpc-duplex';
import { stdioPeer } from 'jsonrpc-duplex/node';
import { byRef, type Ref } from 'jsonrpc-duplex/objects';
import { type Log, options, type Plugin, PluginError, type Watcher } from './api.js';

const uploaded = new Map<string, Date>();
const watchers = new Set<UploadWatcher>();

class UploadWatcher implements Watcher {
  readonly #log: Ref<Log>;
  #count = 0;

  constructor(log: Ref<Log>) {
    this.#log = log;
    watchers.add(this);
  }

  count() {
    return this.#count;
  }

  /** The underscore keeps it from the host. */
  async _report(name: string) {
    this.#count++;
    await this.#log.write(`${name} has arrived`);
  }

  /** Runs when the host lets go of its proxy. */
  [Symbol.dispose]() {
    watchers.delete(this);
    this.#log[Symbol.dispose]();
  }
}

const host = parentPort ? new Peer<object, Plugin>(fromPort(parentPort), options) : stdioPeer<object, Plugin>(options);

host.expose({
  async upload({ name, body }) {
    if (uploaded.has(name)) throw new PluginError('That name is taken.', name);
    let size = 0;
    for await (const chunk of body) size += chunk.length;
    uploaded.set(name, new Date());
    for (const watcher of watchers) await watcher._report(name);
    return size;
  },
  async scan(isWanted) {
    const found = new Map<string, Date>();
    for (const [name, date] of uploaded) if (await isWanted(name)) found.set(name, date);
    return found;
  },
  watch: (log) => byRef(new UploadWatcher(log)),
  crash: () => process.exit(3),
});
