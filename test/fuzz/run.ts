// npm run fuzz -- [seconds] [--only conversation|flood|bytes|references|xmlrpc] [--seed N]
// Runs seed after seed, from N on, for that long. With 0 seconds it replays seed N alone.
import { randomInt } from 'node:crypto';
import { inspect, parseArgs } from 'node:util';
import { fuzzers } from './fuzzers.js';

const MOST_FAILURES = 5;

const options = { seed: { type: 'string' }, only: { type: 'string' } } as const;
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const seconds = Number(positionals[0] ?? 60);
const first = Number(values.seed ?? randomInt(2 ** 30));
const chosen = Object.entries(fuzzers).filter(([name]) => name === (values.only ?? name));
if (!(seconds >= 0) || !Number.isInteger(first) || chosen.length === 0) {
  console.error(`Usage: npm run fuzz -- [seconds] [--only ${Object.keys(fuzzers).join('|')}] [--seed N]`);
  process.exit(2);
}

let [seed, failures, current] = [first, 0, ''];
const report = (problem: string) => {
  failures++;
  process.exitCode = 1;
  console.error(`${problem}\nReplay: npm run fuzz -- 0 --only ${current} --seed ${seed}\n`);
};
// A run that waits for ever leaves the event loop empty.
const reportHang = () => report('It hangs.');
process.once('beforeExit', reportHang);

console.log(`Fuzzing ${chosen.map(([name]) => name).join(', ')} for ${seconds} s, from seed ${first}.`);
const deadline = performance.now() + seconds * 1000;
do {
  for (const [name, fuzz] of chosen) {
    current = name;
    await fuzz(seed).catch((error) => report(inspect(error, { depth: 0 })));
  }
  seed++;
} while (performance.now() < deadline && failures < MOST_FAILURES);
process.off('beforeExit', reportHang);
console.log(`${seed - first} seeds, ${failures} failures.`);
