// Streams a million values to a consumer that is slower than the producer, and checks that memory stays flat.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Peer } from 'jsonrpc-duplex';

const VALUES = 1_000_000;
const SAMPLE_EVERY = 50_000;
const PAUSE_EVERY = 500;
const TEXT = 'x'.repeat(100);
// Keeping even a pointer for each value would take twice this.
const MOST_GROWTH = 4 * 2 ** 20;
// One answer in the consumer's hands, and the producer's read-ahead.
const MOST_LEAD = 2 * 256;

if (typeof gc !== 'function') {
  console.error('This benchmark needs node --expose-gc. Run it with: npm run bench:stream');
  process.exit(2);
}

function liveBytes() {
  // Buffers are freed in the background, and only the next collection waits for that.
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

// Both ends are in this process, so that one figure covers the two.
const listener = createServer().listen(0, '127.0.0.1');
await once(listener, 'listening');
const client = new Peer(connect(listener.address().port, '127.0.0.1'));
const server = new Peer((await once(listener, 'connection'))[0]);

let produced = 0;
server.handle('rows', async function* () {
  while (produced < VALUES) yield { index: produced++, text: TEXT };
});

const samples = [];
let consumed = 0;
let lead = 0;
for await (const { index } of client.stream('rows')) {
  if (index !== consumed++) throw new Error(`Value ${index} came in the place of ${consumed - 1}.`);
  if (consumed % PAUSE_EVERY === 0) await sleep(1);
  if (consumed % SAMPLE_EVERY === 0) samples.push(liveBytes());
  lead = Math.max(lead, produced - consumed);
}
await Promise.all([client.close(), server.closed]);
listener.close();

const growth = Math.max(...samples) - samples[0];
const mebibytes = (bytes) => `${(bytes / 2 ** 20).toFixed(2)} MiB`;
const checks = [
  [`values received: ${consumed} of ${VALUES}`, consumed === VALUES],
  [`the producer's greatest lead: ${lead} values (at most ${MOST_LEAD})`, lead <= MOST_LEAD],
  [`growth of live memory: ${mebibytes(growth)} (at most ${mebibytes(MOST_GROWTH)})`, growth <= MOST_GROWTH],
];
console.log(
  `Live memory: ${mebibytes(samples[0])} after ${SAMPLE_EVERY} values, ${mebibytes(samples.at(-1))} after all`,
);
for (const [figure, holds] of checks) console.log(`${holds ? 'ok    ' : 'MISSED'} ${figure}`);
if (checks.some(([, holds]) => !holds)) process.exitCode = 1;
