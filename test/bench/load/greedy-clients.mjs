// The clients of the pressure scene that make a server hold as much as they can. Argument: its address.
// Each leaves after a while and comes back, until this process is ended.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { call, dial, frame, rawSocket, times } from './support.mjs';

const OF_EACH_KIND = 5;
const STAY_MS = 2000;
const STREAMS = 200;
const LARGEST_BATCH = 1000;

const [address] = process.argv.slice(2);
const repeated = (message, count) => Buffer.concat(Array(count).fill(frame(address, message)));
const smallCalls = repeated(call(1, 'echo', [1]), 300_000);
const largeCalls = Buffer.concat(times(500, (id) => frame(address, call(id, 'large'))));
const largestBatch = frame(
  address,
  times(LARGEST_BATCH, (id) => call(id, 'large')),
);
const longCall = frame(address, call(1, 'echo', ['x'.repeat(60_000)]));

const holdCall = (item, count) =>
  frame(address, `{"jsonrpc":"2.0","id":1,"method":"hold","params":[${item.repeat(count)}0]}`);
const wideText = holdCall(`"€${'x'.repeat(1_000_000)}",`, 60);
const mostValues = holdCall('{},', 999_000);
const tooManyValues = holdCall('{},', 10_000_000);

const overSocket = (act) => async () => {
  const socket = await rawSocket(address);
  act(socket);
  await sleep(STAY_MS);
  socket.destroy();
};

const kinds = {
  neverReadsSmallResults: overSocket((socket) => socket.pause().write(smallCalls)),
  neverReadsLargeResults: overSocket((socket) => socket.pause().write(largeCalls)),
  sendsTheLargestBatch: overSocket((socket) => socket.resume().write(largestBatch)),
  leavesTheLargestMessageUnfinished: overSocket((socket) => socket.resume().write(wideText.subarray(0, -1))),
  sendsWideTextToASlowHandler: overSocket((socket) => socket.resume().write(wideText)),
  sendsTheMostValuesToASlowHandler: overSocket((socket) => socket.resume().write(mostValues)),
  sendsTooManyValues: overSocket((socket) => socket.resume().write(tooManyValues)),
  sendsByteByByte: overSocket(async (socket) => {
    for (let at = 0; at < longCall.length && socket.writable; at++) {
      socket.resume().write(longCall.subarray(at, at + 1));
      await (at % 20 === 0 ? sleep(1) : nextTurn());
    }
  }),
  async opensManyStreams() {
    const client = await dial(address);
    // HTTP has no streams, so there it makes as many calls at once.
    const open = () => (client.stream ? client.stream('values').next() : client.call('large'));
    for (const first of times(STREAMS, open)) first.catch(() => {});
    await sleep(STAY_MS);
    await client.close?.();
  },
};

process.on('disconnect', () => process.exit());
process.send('started');
for (const visit of Object.values(kinds)) {
  times(OF_EACH_KIND, async () => {
    for (;;) await visit();
  });
}
