// npm run bench:heap
// How much heap a JSON message takes while its handler runs, for ordinary contents and for the worst that we know.
import { spawnSync } from 'node:child_process';
import { buffer } from 'node:stream/consumers';
import { Router } from 'jsonrpc-duplex';

const BYTES = 8 * 2 ** 20;

const shapes = {
  'one long text': () => JSON.stringify('x'.repeat(BYTES)),
  'one long text, beyond Latin-1': () => JSON.stringify('€'.padEnd(BYTES, 'x')),
  records: (id) => JSON.stringify({ id, name: `user ${id}`, active: true, tags: ['a', 'b'], score: id / 7 }),
  'empty objects': () => '{}',
  'nested lists': () => '['.repeat(500) + ']'.repeat(500),
  // V8 gives an object with this key room for 35 elements.
  'nested objects with a number as key': () => `${'{"34":'.repeat(500)}0${'}'.repeat(500)}`,
};

function bodyOf(makeItem) {
  const items = [];
  for (let bytes = 0; bytes < BYTES; bytes += items.at(-1).length + 1) items.push(makeItem(items.length));
  return `{"jsonrpc":"2.0","id":1,"method":"measure","params":[${items}]}`;
}

const countValues = (value) =>
  typeof value === 'object' ? Object.values(value).reduce((sum, each) => sum + countValues(each), 1) : 1;

async function measure(name) {
  const body = await buffer(process.stdin);
  const router = new Router();
  globalThis.gc();
  const before = process.memoryUsage().heapUsed;
  router.handle('measure', (params) => {
    const taken = process.memoryUsage().heapUsed - before;
    const values = countValues(params);
    const each = values > 100 ? `, ${Math.round(taken / values)} bytes a value` : '';
    console.log(`${name}: ${(taken / body.length).toFixed(1)} times its size${each}`);
  });
  await router.process(body);
}

if (process.argv[2]) {
  await measure(process.argv[2]);
} else {
  for (const [name, makeItem] of Object.entries(shapes)) {
    const options = { input: bodyOf(makeItem), stdio: ['pipe', 'inherit', 'inherit'] };
    if (spawnSync(process.execPath, ['--expose-gc', process.argv[1], name], options).status !== 0) process.exitCode = 1;
  }
}
