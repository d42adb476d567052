// The daemon. client.ts starts it, and it exits once it has had no client for IDLE_MS.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Router } from 'jsonrpc-duplex';
import { listen } from 'jsonrpc-duplex/node';
import { ADDRESS, builder, terminal, WIRE } from './contracts.js';

const IDLE_MS = Number(process.env.BUILDER_IDLE_MS ?? 60_000);

/** The source of each file as it was last built. Keeping this between builds is what a daemon is for. */
const sources = new Map<string, string>();

function minify(file: string, source: string): string {
  try {
    JSON.parse(source);
  } catch {
    throw new builder.errors.BuildFailed('It is not JSON.', { file });
  }
  // This drops the spaces outside strings. JSON.stringify would also round large numbers.
  return source.replace(/("(?:\\.|[^"\\])*")|\s+/g, '$1');
}

const router = new Router();
builder.implement(router, {
  build({ force }, { peer, progress }) {
    const files = readdirSync('src').filter((file) => file.endsWith('.json'));
    let built = 0;
    mkdirSync('out', { recursive: true });
    for (const [index, file] of files.entries()) {
      const source = new TextDecoder().decode(readFileSync(`src/${file}`));
      if (force || sources.get(file) !== source || !existsSync(`out/${file}`)) {
        writeFileSync(`out/${file}`, minify(file, source));
        sources.set(file, source);
        built++;
        terminal.client(peer).log({ line: `Wrote out/${file}` });
      }
      progress((index + 1) / files.length);
    }
    return { built };
  },
  async clean(_, { peer }) {
    const agrees = await terminal.client(peer).confirm({ question: 'Remove out/?' });
    if (agrees) rmSync('out', { recursive: true, force: true });
    return agrees;
  },
  // The drain lets this call, and the builds of other clients, be answered first.
  stop: () => void server.close({ drain: 10_000, refuseNew: true }),
});

const server = await listen(ADDRESS, { ...WIRE, router });
const idle = setTimeout(() => server.peers.size === 0 && server.close(), IDLE_MS).unref();
server.on('peer-closed', () => idle.refresh());
process.send?.('listening');
