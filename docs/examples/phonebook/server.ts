// Run with: npx tsx docs/examples/phonebook/server.ts
// Then open the address that it prints in two windows, and add an entry in one of them.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { ErrorCode, Router, RpcError } from 'jsonrpc-duplex';
import { EventBus } from 'jsonrpc-duplex/events';
import { listen } from 'jsonrpc-duplex/node';
import type { Api, Entry } from './api.js';

const entries: Entry[] = [
  { name: 'Ada Smith', number: '555-0100' },
  { name: 'Bo Jones', number: '555-0101' },
];

const bus = new EventBus();
const router = new Router<Api>();
bus.attach(router);
router.expose({
  phonebook: {
    find: (name) => entries.filter((entry) => entry.name.toLowerCase().includes(name.toLowerCase())),
    async add(name, number) {
      if (typeof name !== 'string' || typeof number !== 'string' || name.trim() === '') {
        throw new RpcError(ErrorCode.InvalidParams, 'An entry needs a name and a number.');
      }
      entries.push({ name, number });
      await bus.add('added', { name, number });
    },
  },
});

// Any web server could serve the page. Its origin is not that of the calls, so `origins` has to name it.
const site = createServer().listen(0, '127.0.0.1');
await once(site, 'listening');
const origin = `http://127.0.0.1:${(site.address() as AddressInfo).port}`;
const server = await listen('http://127.0.0.1:0', { router, origins: [origin] });

const html = readFileSync(new URL('index.html', import.meta.url));
const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL('page.ts', import.meta.url))],
  define: { SERVER_ADDRESS: JSON.stringify(server.address) },
  bundle: true,
  format: 'esm',
  logLevel: 'error',
  write: false,
});
site.on('request', ({ url }, response) => {
  if (url === '/') response.writeHead(200, { 'content-type': 'text/html' }).end(html);
  else if (url === '/page.js') response.writeHead(200, { 'content-type': 'text/javascript' }).end(outputFiles[0]?.text);
  else response.writeHead(404).end();
});
console.log(`Open ${origin}`);
