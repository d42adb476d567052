// npm run bench:pending: the cost of a call with 100,000 others pending, against that with 100. Exits 1 past 2×.
import { pair } from 'jsonrpc-duplex';
import { median, printTable, short } from './figures.mjs';
import { hover } from './race/samples.mjs';

const ROUNDS = 9;
const CALLS = 300_000;
const AT_ONCE = 100;
const BOUND = 2;

async function microsecondsPerCall(othersPending) {
  const [client, server] = pair({ limits: { concurrentCalls: Infinity } });
  server.handle('wait', () => new Promise(() => {}));
  server.handle('echo', (params) => params);
  for (let made = 0; made < othersPending; made++) client.call('wait');
  await client.call('echo');

  const start = performance.now();
  const caller = async () => {
    for (let made = 0; made < CALLS / AT_ONCE; made++) await client.call('echo', hover);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, caller));
  const elapsed = performance.now() - start;
  await Promise.all([client.close(), server.close()]);
  return (elapsed * 1000) / CALLS;
}

const [few, many] = [[], []];
for (let round = 0; round < ROUNDS; round++) {
  few.push(await microsecondsPerCall(100));
  many.push(await microsecondsPerCall(100_000));
}
const ratio = median(many) / median(few);
printTable([
  ['others pending', 'µs a call', 'ratio'],
  ['100', short(median(few)), ''],
  ['100,000', short(median(many)), `${ratio.toFixed(2)}×`],
]);
if (ratio > BOUND) process.exitCode = 1;
