import { expect, test } from 'vitest';
import { fuzzers } from './fuzzers.js';

const SEEDS = { conversation: 300, flood: 40, bytes: 150, references: 150, xmlrpc: 60 };

test.each(Object.keys(SEEDS) as (keyof typeof SEEDS)[])(
  'the %s fuzzer finds nothing in its first seeds',
  { timeout: 300_000 },
  async (name) => {
    for (let seed = 1; seed <= SEEDS[name]; seed++) {
      const replay = `Replay: npm run fuzz -- 0 --only ${name} --seed ${seed}`;
      await expect(fuzzers[name](seed), replay).resolves.toBeUndefined();
    }
  },
);
