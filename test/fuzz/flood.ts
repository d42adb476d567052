import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';
import { type Context, type Limits, Peer } from 'jsonrpc-duplex';
import { Clock } from './clock.js';
import { withoutCrashes } from './crashes.js';
import { Pipe } from './pipe.js';
import { Random } from './random.js';

/** What the handler of a notification waits for. All but the first need the other side to read, or to be read. */
const WAITS = ['time', 'callBack', 'cancelledCall', 'flush', 'lastMessage'] as const;
const LIMITS: Partial<Limits>[] = [
  { concurrentCalls: 3 },
  { concurrentCalls: 30 },
  { bufferedBytes: 150_000 },
  { bufferedBytes: 600_000 },
];
/** On the fuzzer's clock. It is time enough for dozens of stalls. */
const MOST_MS = 300_000;

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** A peer that floods the other side with notifications, and handles the other side's flood. */
class Flooder {
  readonly peer: Peer;
  readonly waits: (typeof WAITS)[number][];
  readonly count: number;
  readonly started: number[] = [];
  running = 0;
  hasSent = false;
  closed: any;
  readonly faults: unknown[] = [];
  readonly #random: Random;
  readonly #lastMessage: Promise<unknown>;

  constructor(
    readonly input: Pipe,
    output: Pipe,
    random: Random,
  ) {
    this.#random = random;
    this.waits = random.some(3, () => random.pick(WAITS));
    this.count = random.pick([0, 20, 150, 150]);
    const peer = new Peer({ readable: input.readable, writable: output.writable }, { limits: random.pick(LIMITS) });
    this.peer = peer;
    this.#lastMessage = peer.waitFor('last');
    peer.closed.then((error) => Object.assign(this, { closed: error }));
    peer.on('warning', (warning) => this.faults.push(warning));
    peer.handle('echo', (params) => params);
    peer.handle('hold', (_, { signal }) =>
      new Promise((resolve) => signal.addEventListener('abort', resolve)).then(() => 0),
    );
    peer.onNotification('job', async ([n], context) => {
      this.started.push(n);
      this.running++;
      await this.#wait(context).catch((error) => {
        if (error.code !== -32000 && !['AbortError', 'ConnectionClosedError'].includes(error.name)) throw error;
      });
      this.running--;
    });
  }

  async flood() {
    const random = this.#random;
    const [text, burst] = ['x'.repeat(random.pick([0, 300, 3000])), random.pick([1, 1, 10])];
    try {
      for (let n = 0; n < this.count; n++) {
        const flushed = this.peer.notify('job', [n, text]);
        if (n % burst === 0) await flushed;
      }
      await this.peer.notify('last');
    } catch (error: any) {
      assert.equal(error.name, 'ConnectionClosedError');
    }
    this.hasSent = true;
  }

  async #wait({ peer }: Context) {
    const random = this.#random;
    const wait = random.pick(this.waits);
    if (wait === 'time' || random.oneIn(2)) await sleep(random.below(300));
    if (wait === 'callBack') await peer.call('echo', [1]);
    if (wait === 'flush') await peer.notify('ack', ['x'.repeat(500)]);
    if (wait === 'lastMessage') await this.#lastMessage;
    if (wait !== 'cancelledCall') return;
    const controller = new AbortController();
    setTimeout(() => controller.abort(), random.below(100));
    await peer.call('hold', [], { signal: controller.signal, onCancel: random.pick(['wait', 'reject']) });
  }
}

async function run(random: Random, clock: Clock) {
  const [there, back] = [new Pipe(false), new Pipe(false)];
  const flooders = [new Flooder(back, there, random), new Flooder(there, back, random)];
  const flooding = Promise.all(flooders.map((flooder) => flooder.flood()));
  const isOver = () =>
    there.isIdle &&
    back.isIdle &&
    flooders.every(
      (each) => each.hasSent && each.running === 0 && (each.closed || each.input.readable.readableLength === 0),
    );

  for (let quietTurns = 0; quietTurns < 5; quietTurns = isOver() ? quietTurns + 1 : 0) {
    let hasMoved = false;
    for (const pipe of [there, back]) {
      // As in a real pipe, bytes move only while the reader takes them.
      if (pipe.isIdle || (pipe.readable.readableLength > 0 && !pipe.readable.destroyed)) continue;
      pipe.pump(random.pick([200, 4000, Infinity]));
      hasMoved = true;
    }
    await turn();
    await clock.advance(hasMoved ? random.below(3) : 50);
    assert.ok(clock.now < MOST_MS, `deadlock, with ${flooders.map(({ running }) => running)} handlers running`);
  }
  await flooding;

  const ends = flooders.flatMap(({ closed }) => closed ?? []);
  const isLimit = ({ reason, message }: any) => reason === 'limit' && message.includes('limits.bufferedBytes');
  assert.ok(ends.length === 0 || ends.some(isLimit), `the connection ended with ${ends.join(' and ')}`);
  const canBeSlowed = flooders.every(({ waits }) => waits.every((wait) => wait === 'time'));
  assert.ok(ends.length === 0 || !canBeSlowed, 'a sender that could have been slowed was dropped');
  for (const [index, { started, faults }] of flooders.entries()) {
    const length = ends.length === 0 ? flooders[1 - index].count : started.length;
    assert.deepEqual(started, [...Array(length).keys()], 'notifications were lost, or ran out of order');
    if (ends.length === 0) assert.deepEqual(faults, []);
  }
  for (const { peer } of flooders) peer.dispose();
  for (let round = 0; round < 6; round++) {
    for (const pipe of [there, back]) pipe.pump(Infinity);
    await turn();
    await clock.advance(2000);
  }
  assert.equal(clock.timers.size, 0, 'a timer was left');
}

/** Has two peers flood each other while their handlers call back and cancel, and throws if slowing them deadlocks. */
export async function fuzzFlood(seed: number) {
  const clock = new Clock();
  const uninstall = clock.install();
  await withoutCrashes(() => run(new Random(seed), clock)).finally(uninstall);
}
