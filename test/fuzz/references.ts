import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { ConnectionClosedError, Peer, type PeerOptions, RpcError } from 'jsonrpc-duplex';
import { byRef, references, structured } from 'jsonrpc-duplex/objects';
import { Clock } from './clock.js';
import { withoutCrashes } from './crashes.js';
import { Pipe } from './pipe.js';
import { Random } from './random.js';

const GRACE = 100;
/** The messages of the failures that the model brings about on purpose. */
const PLANNED = /on purpose|aborted|cancelled|limit of references|concurrentCalls|messageBytes/;

/** Something to lend. Each is lent once, so it must be disposed of once, and never used after that. */
class Thing {
  disposals = 0;
  /** Whether it is the library's to dispose of: it has been on the wire, or a handler has returned it. */
  isHandedOver = false;
  readonly id: number;

  constructor(id: number) {
    this.id = id;
  }

  identify() {
    return { id: this.id, disposals: this.disposals };
  }

  [Symbol.dispose]() {
    this.disposals++;
  }
}

/** What both sides know, and what has gone wrong. */
class World {
  readonly things: Thing[] = [];
  readonly uploads = new Map<number, Readable>();
  readonly sentUploads = new Set<Readable>();
  readonly parked = new Set<() => void>();
  readonly faults: unknown[] = [];
  unsettled = 0;

  /** A new thing, as it goes in a message. */
  parcel() {
    const thing = new Thing(this.things.length);
    this.things.push(thing);
    return { thingId: thing.id, ref: byRef(thing) };
  }

  noteSent(message: unknown) {
    JSON.stringify(message, (key, value) => {
      if (key === 'thingId') this.things[value].isHandedOver = true;
      if (key === 'uploadId') this.sentUploads.add(this.uploads.get(value) as Readable);
      return value;
    });
  }

  /** Runs an action, which must end, and may fail only as planned. */
  async watch(action: () => Promise<unknown>) {
    this.unsettled++;
    try {
      await action();
    } catch (error: any) {
      const isPlanned = error instanceof ConnectionClosedError || PLANNED.test(error.message);
      if (!isPlanned || error instanceof assert.AssertionError) this.faults.push(error);
    } finally {
      this.unsettled--;
    }
  }
}

/** One peer, which lends, calls, passes back and releases at random. */
class Side {
  readonly peer: Peer;
  /** The proxies that it holds, each with the id of the thing that it must lead to. */
  readonly held: { thingId: number; ref: any }[] = [];
  readonly #controllers: AbortController[] = [];
  readonly #world: World;
  readonly #random: Random;

  constructor(input: Pipe, output: Pipe, options: PeerOptions, world: World, random: Random) {
    this.#world = world;
    this.#random = random;
    const trace: PeerOptions['trace'] = ({ direction, message }) => direction === 'out' && world.noteSent(message);
    const peer = new Peer({ readable: input.readable, writable: output.writable }, { ...options, trace });
    this.peer = peer;
    const maybePark = () => random.oneIn(3) && new Promise<void>((release) => world.parked.add(release));
    const padding = () => 'x'.repeat(random.pick([0, 0, 0, 1500, 5000]));
    if (random.oneIn(2)) peer.use(async (_, next) => Promise.resolve().then(next));

    peer.handle('take', async (parcel, { signal }) => {
      await maybePark();
      signal.throwIfAborted();
      if (random.oneIn(3)) throw new RpcError(1, 'Failed on purpose.');
      this.held.push(parcel);
    });
    peer.handle('give', async () => {
      await maybePark();
      const parcel = world.parcel();
      world.things[parcel.thingId].isHandedOver = true;
      return { ...parcel, padding: padding() };
    });
    peer.handle('giveMany', async function* () {
      for (let count = random.below(5); count > 0; count--) yield { ...world.parcel(), padding: padding() };
    });
    peer.handle('recognise', ({ ref }) => ({ index: world.things.indexOf(ref) }));
    peer.handle('use', async ({ ask, body }) => {
      await maybePark();
      try {
        return { answer: (await ask(1)).answer, values: await Readable.from(body).toArray() };
      } catch (error) {
        throw error instanceof ConnectionClosedError ? new Error('The link was cut on purpose.') : error;
      }
    });
    peer.handle('count', ({ functions }) => ({ count: functions.length }));
  }

  #call(method: string, params: object) {
    if (this.#random.oneIn(4)) {
      return this.peer
        .batch([{ method, params }])
        .then(([outcome]) => (outcome.status === 'fulfilled' ? outcome.value : Promise.reject(outcome.reason)));
    }
    this.#controllers.push(new AbortController());
    return this.peer.call(method, params, { signal: this.#controllers.at(-1)?.signal });
  }

  async lend() {
    await this.#call('take', this.#world.parcel());
  }

  async borrow() {
    this.held.push(await this.#call('give', {}));
  }

  async borrowMany() {
    for await (const parcel of this.peer.stream('giveMany', {})) this.held.push(parcel);
  }

  async invoke() {
    const parcel = this.#random.pick(this.held);
    if (parcel) assert.deepEqual(await parcel.ref.identify(), { id: parcel.thingId, disposals: 0 });
  }

  async passBack() {
    const parcel = this.#random.pick(this.held);
    if (parcel) assert.equal((await this.#call('recognise', { ref: parcel.ref })).index, parcel.thingId);
  }

  async release() {
    this.held.splice(this.#random.below(this.held.length), 1)[0]?.ref[Symbol.dispose]();
  }

  async callBack() {
    const { uploads } = this.#world;
    const uploadId = uploads.size;
    const values = this.#random.some(4, (index) => `${uploadId}.${index}`);
    uploads.set(uploadId, Readable.from(values));
    const params = { ask: (n: number) => ({ answer: n + uploadId }), uploadId, body: uploads.get(uploadId) };
    assert.deepEqual(await this.#call('use', params), { answer: 1 + uploadId, values });
  }

  async abort() {
    this.#controllers.splice(this.#random.below(this.#controllers.length), 1)[0]?.abort();
  }
}

const ACTIONS = ['lend', 'borrow', 'borrowMany', 'invoke', 'passBack', 'release', 'callBack', 'abort'] as const;

function checkNoneHeld({ things, sentUploads, faults, unsettled }: World) {
  assert.ifError(faults[0]);
  assert.equal(unsettled, 0, 'a call never settled');
  for (const { id, disposals, isHandedOver } of things) {
    assert.ok(isHandedOver ? disposals === 1 : disposals <= 1, `thing ${id} was disposed of ${disposals} times`);
  }
  for (const upload of sentUploads) assert.ok(upload.destroyed, 'an upload was left open');
}

async function converse(random: Random, clock: Clock) {
  const world = new World();
  const limit = random.pick([6, 30]);
  const options: PeerOptions = {
    dialect: random.pick(['default', 'lsp', 'mcp']),
    framing: 'length-prefix',
    codec: random.pick([undefined, structured()]),
    extensions: [references({ limit })],
    limits: { messageBytes: 4000, concurrentCalls: random.pick([3, 1000]) },
    grace: GRACE,
  };
  const pipes = [new Pipe(random.oneIn(3)), new Pipe(random.oneIn(3))];
  const sides = [0, 1].map((index) => new Side(pipes[index], pipes[1 - index], options, world, random));
  const unpark = (release: () => void) => world.parked.delete(release) && release();
  async function settle() {
    for (let quietTurns = 0; quietTurns < 4; quietTurns++) {
      if (world.parked.size > 0 || pipes.some(({ isIdle }) => !isIdle)) quietTurns = 0;
      for (const release of world.parked) unpark(release);
      for (const pipe of pipes) pipe.pump(Infinity);
      await turn();
    }
  }

  const breakAll = () => {
    for (const pipe of pipes) pipe.isCut = true;
    for (const { readable, writable } of pipes) for (const stream of [readable, writable]) stream.destroy();
  };
  const cut = random.pick(pipes);
  if (random.oneIn(2)) cut.cutAfter(random.below(6000), random.pick([breakAll, () => cut.readable.push(null)]));
  for (let steps = 10 + random.below(150); steps > 0; steps--) {
    const [side, step] = [
      random.pick(sides),
      random.pick([...ACTIONS, 'unpark', 'pump', 'pump', 'pump', 'turn', 'turn', 'turn']),
    ];
    if (step === 'pump') random.pick(pipes).pump(random.pick([7, 100, Infinity, Infinity]));
    else if (step === 'turn') await turn();
    else if (step === 'unpark') unpark(random.pick([...world.parked]));
    else void world.watch(() => side[step]());
  }
  await settle();

  if (random.oneIn(4)) breakAll();
  if (!cut.isCut) {
    for (const side of sides) while (side.held.length > 0) await side.release();
    await settle();
  }
  // A call that needs the whole limit on both sides shows that neither has anything left.
  for (const { peer } of sides) {
    if (cut.isCut) break;
    checkNoneHeld(world);
    const counting = peer
      .call('count', { functions: Array.from({ length: limit }, () => () => {}) })
      .catch((error) => error);
    await settle();
    if (!cut.isCut) assert.deepEqual(await counting, { count: limit });
  }

  void random.pick(sides).peer.close();
  for (let round = 0; round < 4; round++) {
    await settle();
    await clock.advance(GRACE);
  }
  checkNoneHeld(world);
}

/** Lets two peers trade references over a link that may be cut, and throws if one is misled or left behind. */
export async function fuzzReferences(seed: number) {
  const clock = new Clock();
  const uninstall = clock.install();
  await withoutCrashes(() => converse(new Random(seed), clock)).finally(uninstall);
}
