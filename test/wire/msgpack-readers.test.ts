import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { expect, test } from 'vitest';
import { run, scratchFolder } from '../support/system.js';
import { jsonValues } from './feed.js';

const codec = msgpack({ records: true });
const key = fc.oneof(
  fc.string(),
  fc.constantFrom('__proto__', 'constructor', 'r', '1', 'a\n', '"', 'a:r(),b', '\u2028'),
);
const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 });

// Enough like objects for a reader to be compiled, in bodies of which some are damaged.
const bodies = fc
  .sample(fc.tuple(fc.dictionary(key, jsonValues), changes), { seed: 1, numRuns: 500 })
  .map(([row, damage]) => {
    const body = Buffer.from(codec.encode(new Array(6).fill(row)));
    for (const [at, byte] of damage) body[at % body.length] = byte;
    return body.toString('hex');
  });

const script = `
  import { readFileSync } from 'node:fs';
  import { inspect } from 'node:util';
  import { msgpack } from 'jsonrpc-duplex/msgpack';
  const limits = { depth: 1000, batchSize: 1000, messageBytes: 1e6 };
  for (const body of JSON.parse(readFileSync(process.argv[1]))) {
    try {
      const value = msgpack({ records: true }).decode(Buffer.from(body, 'hex'), limits);
      console.log(inspect(value, { depth: null, breakLength: Infinity, compact: true }));
    } catch ({ code }) {
      console.log(code);
    }
  }`;

async function read(flags: string[], env = {}) {
  const path = join(scratchFolder(), 'bodies.json');
  writeFileSync(path, JSON.stringify(bodies));
  const { stdout, ...rest } = await run(process.execPath, [...flags, '--input-type=module', '-e', script, path], {
    env,
  });
  expect(rest).toEqual({ code: 0, stderr: '' });
  return stdout.split('\n');
}

test.each([
  ['without the native addon', [], { MSGPACKR_NATIVE_ACCELERATION_DISABLED: 'true' }],
  ['where eval is forbidden', ['--disallow-code-generation-from-strings'], {}],
  ['by the build for browsers', ['--conditions=browser'], {}],
])('the same values are read %s', async (_, flags, env) => {
  const [usual, plain] = await Promise.all([read([]), read(flags, env)]);
  expect(usual.filter((line) => line.startsWith('[')).length).toBeGreaterThan(200);
  expect(plain).toEqual(usual);
});
