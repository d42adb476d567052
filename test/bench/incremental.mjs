// npm run bench:incremental: the time and the longest stall of reading one large message, with and without
// incrementalAbove. The message arrives in chunks of 64 KiB, one in each turn of the event loop.
import { PassThrough } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { Peer } from 'jsonrpc-duplex';
import { median, printTable, short } from './figures.mjs';
import { completionList, sourceText } from './race/samples.mjs';

const ROUNDS = 9;
const CHUNK_BYTES = 64 * 1024;
const samples = { 'a list of 50,000 objects': completionList(50_000), 'one string': { text: sourceText(240_000) } };

async function read(frame, incrementalAbove) {
  const readable = new PassThrough();
  const peer = new Peer({ readable, writable: new PassThrough() }, { incrementalAbove });
  const notified = () => new Promise((resolve) => peer.once('notification', resolve));
  readable.write(frameOf({}));
  await notified();

  const arrived = notified();
  const turns = [];
  for (let at = 0; at < frame.length; at += CHUNK_BYTES) {
    const start = performance.now();
    readable.write(frame.subarray(at, at + CHUNK_BYTES));
    await setImmediate();
    turns.push(performance.now() - start);
  }
  await arrived;
  await peer.close();
  return { total: turns.reduce((sum, ms) => sum + ms), stall: Math.max(...turns) };
}

function frameOf(params) {
  const body = JSON.stringify({ jsonrpc: '2.0', method: 'sample', params });
  return Buffer.from(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
}

const rows = [['message', 'parsed', 'total ms', 'ratio', 'longest stall ms']];
for (const [title, params] of Object.entries(samples)) {
  const frame = frameOf(params);
  const [whole, incremental] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    whole.push(await read(frame, Infinity));
    incremental.push(await read(frame, 2 ** 20));
  }
  const middle = (runs, key) => median(runs.map((run) => run[key]));
  const cells = (runs) => [
    short(middle(runs, 'total')),
    `${(middle(runs, 'total') / middle(whole, 'total')).toFixed(1)}×`,
    short(middle(runs, 'stall')),
  ];
  rows.push([`${title}, ${short(frame.length)}B`, 'at once', ...cells(whole)]);
  rows.push(['', 'incrementally', ...cells(incremental)]);
}
printTable(rows);
