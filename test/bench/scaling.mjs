// Shows that reading takes time in proportion to size, that waits, listeners, handlers and clients cost in proportion to
// their number, and that input past a limit is refused quickly in little memory. `--crowds` runs the second alone.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { PassThrough, Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Peer } from 'jsonrpc-duplex';
import { crowds } from './crowds.mjs';

const CHUNK_BYTES = 4096;
const SMALL_BYTES = 2e6;
const MOST_RATIO = 15;
const ROUNDS = 7;
/** Among tens of thousands of objects the caches and the collector cost more for each. Quadratic work would give 100. */
const MOST_CROWD_RATIO = 20;
const REFUSED_BYTES = 50e6;
const MOST_REFUSAL_MS = 1000;
const HEAP_MB = 512;

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

function prefix(size) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(size);
  return bytes;
}

const withHeader = (body) => [Buffer.from(`Content-Length: ${body.length}\r\n\r\n`), body];
const framings = {
  'content-length': withHeader,
  newline: (body) => [body, Buffer.from('\n')],
  'length-prefix': (body) => [prefix(body.length), body],
  'json-stream': (body) => [body],
  auto: withHeader,
};
const frame = (framing, text) => Buffer.concat(framings[framing](Buffer.from(text)));

function* chunksOf(bytes) {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.subarray(at, at + CHUNK_BYTES);
}

function* endless(text) {
  const chunk = Buffer.alloc(CHUNK_BYTES, text);
  for (;;) yield chunk;
}

/** A peer that reads these chunks, as fast as it can. Its input ends only with `ends`. */
function reading(chunks, options, ends = false) {
  const readable = new Readable({
    read() {
      const { done, value } = chunks.next();
      if (!done || ends) this.push(done ? null : value);
    },
  });
  const writable = new PassThrough();
  return { peer: new Peer({ readable, writable }, options), writable };
}

const next = (peer, event) => new Promise((resolve) => peer.once(event, resolve));

async function timeToRead(framing, bytes) {
  const { peer } = reading(chunksOf(bytes), { framing });
  const start = performance.now();
  await next(peer, 'notification');
  const ms = performance.now() - start;
  await peer.close();
  return ms;
}

/** Texts are what large messages mostly hold. Millions of objects would measure the collector instead. */
const shapes = {
  'one text': (size) => 'x'.repeat(size),
  'many texts': (size) => Array(size / 1000).fill({ text: 'Zürich "[\n'.repeat(76) }),
};

async function scaling(framing, shape) {
  const inputs = [SMALL_BYTES, 10 * SMALL_BYTES].map((size) =>
    frame(framing, JSON.stringify({ jsonrpc: '2.0', method: 'large', params: [shapes[shape](size)] })),
  );
  // Ten small messages to each large one, so that both sides pay alike for collecting the same amount of garbage.
  const [small, large] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    let sum = 0;
    for (let count = 0; count < 10; count++) sum += await timeToRead(framing, inputs[0]);
    small.push(sum / 10);
    large.push(await timeToRead(framing, inputs[1]));
  }
  const [smallMs, largeMs] = [small, large].map((times) => times.sort((a, b) => a - b)[ROUNDS >> 1]);
  const ratio = largeMs / smallMs;
  const figures = { '2 MB, ms': rounded(smallMs), '20 MB, ms': rounded(largeMs), ratio: rounded(ratio) };
  return { framing, shape, ...figures, holds: ratio <= MOST_RATIO };
}

const rounded = (number) => Math.round(number * 10) / 10;

/** The CPU time that making a crowd and letting it go takes, and the heap that it holds in between. */
async function costOf(make, count) {
  let ms = 0;
  const timed = async (work) => {
    const start = process.cpuUsage();
    const outcome = await work();
    const { user, system } = process.cpuUsage(start);
    ms += (user + system) / 1000;
    return outcome;
  };
  const heap = async () => {
    // What a closed socket held goes only some turns and collections later.
    for (let round = 0; round < 3; round++) await sleep(20).then(() => collect());
    return process.memoryUsage().heapUsed / 2 ** 20;
  };
  const before = await heap();
  const undo = await timed(() => make(count));
  const mib = (await heap()) - before;
  await timed(undo);
  return { ms, mib };
}

async function crowding(crowd) {
  const [count, make] = crowds[crowd];
  const [few, many] = [[], []];
  for (let round = 0; round < 3; round++) {
    few.push(await costOf(make, count));
    many.push(await costOf(make, 10 * count));
  }
  const median = (costs, key) => costs.map((cost) => cost[key]).sort((a, b) => a - b)[1];
  const [time, memory] = ['ms', 'mib'].map((key) => rounded(median(many, key) / median(few, key)));
  const figures = { count: 10 * count, ms: rounded(median(many, 'ms')), MiB: rounded(median(many, 'mib')) };
  return { crowd, ...figures, 'time ×': time, 'memory ×': memory, holds: Math.max(time, memory) <= MOST_CROWD_RATIO };
}

async function reportCrowds() {
  const rows = [];
  for (const crowd of Object.keys(crowds)) rows.push(await crowding(crowd));
  report(`Ten times as many may take ${MOST_CROWD_RATIO} times the time and memory`, rows);
}

// Each of these prepares its input, and returns the function to time, which resolves with the text of the refusal.

const endOf = (framing, chunks) => async () => (await reading(chunks, { framing }).peer.closed).message;

function answerTo(framing, text) {
  const bytes = frame(framing, text);
  return () => {
    const { peer, writable } = reading(chunksOf(bytes), { framing }, true);
    return Promise.race([next(writable, 'data').then(String), peer.closed.then(({ message }) => message)]);
  };
}

/** Output up to the limit of 256 MiB is allowed, so the clock starts with the message that passes it. */
function neverRead(framing) {
  const params = ['x'.repeat(2 ** 20)];
  const peer = new Peer({ readable: new PassThrough(), writable: new Writable({ write() {} }) }, { framing });
  for (let sent = 0; sent < 255; sent++) peer.notify('log', params);
  return async () => {
    peer.notify('log', params);
    return (await peer.closed).message;
  };
}

const filled = (unit) => unit.repeat(REFUSED_BYTES / unit.length);
const deepCall = () => `{"jsonrpc":"2.0","method":"a","params":${'['.repeat(25e6)}${']'.repeat(25e6)},"id":1}`;
const ONE_CALL = '{"jsonrpc":"2.0","id":1,"method":"a"}';
const ALL = Object.keys(framings);
const declared = (framing) =>
  framing === 'length-prefix' ? prefix(2 ** 32 - 1) : 'Content-Length: 10000000000\r\n\r\n';

/** The limit that must be named, the framings that the input means something to, and the refusal. */
const refusals = {
  'a length of gigabytes': [
    'messageBytes',
    ['content-length', 'length-prefix', 'auto'],
    (framing) => endOf(framing, chunksOf(Buffer.from(declared(framing)))),
  ],
  'endless bytes, no newline': ['messageBytes', ALL, (framing) => endOf(framing, endless('x'))],
  '50 MB of [': ['depth', ALL, (framing) => answerTo(framing, filled('['))],
  'a call nested for 50 MB': ['depth', ALL, (framing) => answerTo(framing, deepCall())],
  'a batch of 50 MB of calls': ['batchSize', ALL, (framing) => answerTo(framing, `[${filled(`${ONE_CALL},`)}1]`)],
  'a batch of 50 MB of {}': ['batchSize', ALL, (framing) => answerTo(framing, `[${ONE_CALL},${filled('{},')}1]`)],
  'a reader that never reads': ['bufferedBytes', ALL, neverRead],
};

async function refuseHere(input, framing) {
  const [limit, , prepare] = refusals[input];
  const refuse = prepare(framing);
  const start = performance.now();
  const text = await refuse();
  const ms = performance.now() - start;
  assert.ok(text.includes(`limits.${limit}`), `The refusal does not name ${limit}: ${text}`);
  console.log(ms);
}

function refuseInChild(input, framing) {
  const args = [`--max-old-space-size=${HEAP_MB}`, fileURLToPath(import.meta.url), input, framing];
  const child = spawnSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'], timeout: 30_000 });
  const ms = child.status === 0 ? Number.parseFloat(child.stdout) : Number.NaN;
  return { input, framing, limit: refusals[input][0], ms: rounded(ms), holds: ms < MOST_REFUSAL_MS };
}

function report(title, rows) {
  console.log(title);
  console.table(rows);
  if (!rows.every(({ holds }) => holds)) process.exitCode = 1;
}

if (process.argv[2] === '--crowds') {
  await reportCrowds();
} else if (process.argv.length > 2) {
  await refuseHere(...process.argv.slice(2));
} else {
  const rows = [];
  for (const framing of ALL) for (const shape of Object.keys(shapes)) rows.push(await scaling(framing, shape));
  report(`Ten times the size, in chunks of ${CHUNK_BYTES} bytes, may take ${MOST_RATIO} times as long`, rows);
  await reportCrowds();
  report(
    `A refusal may take ${MOST_REFUSAL_MS} ms, with a heap of ${HEAP_MB} MB`,
    Object.entries(refusals).flatMap(([input, [, under]]) => under.map((framing) => refuseInChild(input, framing))),
  );
}
