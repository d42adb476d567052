import { pair } from 'jsonrpc-duplex';
import { byRef, type Ref } from 'jsonrpc-duplex/objects';

interface Watcher {
  pause(ms: number): boolean;
}

interface Plugin {
  watch(glob: string, onChange: Ref<(path: string) => void>): Ref<Watcher>;
  close(watcher: Ref<Watcher>): void;
  scan(isWanted: (path: string) => Promise<boolean>): Map<string, Date>;
  count(sizes: Map<string, number>): number;
}

const [host, plugin] = pair<Plugin>();
const paths: string[] = [];

export async function use(): Promise<boolean> {
  const watcher = await host.remote.watch(
    '*',
    byRef((path) => paths.push(path.trim())),
  );
  await host.remote.close(watcher);
  // @ts-expect-error: a function that outlasts its call goes by reference
  await host.remote.watch('*', async () => {});
  const takesNumbers = byRef((path: number) => path);
  // @ts-expect-error: the callback gets a string
  await host.remote.watch('*', takesNumbers);
  // @ts-expect-error: a number is wanted
  await watcher.pause('long');
  watcher[Symbol.dispose]();
  return watcher.pause(1);
}

plugin.handle('watch', () => byRef({ pause: (ms: number) => ms > 0 }));
// @ts-expect-error: this would be copied
plugin.handle('watch', () => ({ pause: async () => true }));

// A lone reference or function comes in a list.
plugin.handle('close', ([watcher]) => watcher.pause(1));
plugin.handle('scan', async ([isWanted]) => new Map((await isWanted('a')) ? [['a', new Date()]] : []));

// A lone Map is the params themselves, as it is under any codec that carries one.
plugin.handle('count', (sizes) => sizes.size);
void host.call('count', new Map([['a', 1]]));
