// Compresses blocks of bytes in a pool of child processes, and checks what comes back.
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { Pool } from './pool.js';
import type { WorkerApi } from './worker.js';

const script = fileURLToPath(new URL('worker.ts', import.meta.url));
const pool = new Pool<WorkerApi>(3, process.execPath, [...process.execArgv, script]);

const blocks = Array.from({ length: 12 }, (_, n) => new Uint8Array(2 ** 20).map((_, at) => at * n));
const results = await Promise.all(blocks.map((block) => pool.run((worker) => worker.remote.compress(block))));
await pool.close();

const intact = results.filter(({ compressed }, n) => gunzipSync(compressed).equals(blocks[n]));
const workers = new Set(results.map(({ pid }) => pid));
console.log(`${intact.length} of ${blocks.length} blocks came back intact, from ${workers.size} workers.`);
