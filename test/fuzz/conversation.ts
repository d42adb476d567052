import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';
import type { PeerOptions } from 'jsonrpc-duplex';
import { Actor } from './actor.js';
import { checkAborted, checkAfterTurn, checkAtRest, checkRecord } from './checks.js';
import { Clock } from './clock.js';
import { withoutCrashes } from './crashes.js';
import { Pipe } from './pipe.js';
import { Random } from './random.js';
import { wireFormats } from './wire-formats.js';

const GRACE = 100;
const LIMITS = [{}, {}, {}, { concurrentCalls: 4 }, { bufferedBytes: 20_000 }, { bufferedBytes: 400_000 }];

/** Two actors on a link that may be cut. */
class Conversation {
  readonly #random: Random;
  readonly #clock: Clock;
  readonly #pipes: [Pipe, Pipe];
  readonly #actors: [Actor, Actor];
  #isClosing = false;

  constructor(random: Random, clock: Clock) {
    const dialect = random.pick(['default', 'default', 'lsp', 'mcp', 'plain', 'glib']);
    const format = random.pick(wireFormats);
    const messageBytes = random.pick([undefined, 250_000]);
    const options = (): PeerOptions => ({
      ...format(),
      dialect,
      grace: GRACE,
      ids: random.pick(['decimal', 'hexadecimal']),
      strict: random.oneIn(2),
      limits: { messageBytes, ...random.pick(LIMITS) },
    });
    const [there, back] = [new Pipe(random.oneIn(3)), new Pipe(random.oneIn(3))];
    this.#random = random;
    this.#clock = clock;
    this.#pipes = [there, back];
    this.#actors = [new Actor(back, there, options(), random, clock), new Actor(there, back, options(), random, clock)];
  }

  async run() {
    const random = this.#random;
    const [one, other] = this.#actors;
    await this.#greet();
    if (random.oneIn(2)) this.#planCut(random.pick(this.#pipes));
    const mayClose = random.oneIn(3);
    for (let steps = 10 + random.below(120); steps > 0; steps--) await this.#step(mayClose);

    if (random.oneIn(4)) this.#close(random.pick(this.#actors));
    await this.#settle(!this.#isClosing);
    await this.#outlastPauses(!this.#isClosing);
    if (this.#isUndisturbed()) {
      for (const actor of this.#actors) checkAtRest(actor);
      for (const actor of this.#actors) actor.hasEndedEarly = false;
    }
    // One side is enough: the other has to notice.
    if (!this.#isClosing) this.#close(random.pick(this.#actors));
    for (let round = 0; round < 6; round++) {
      await this.#settle(false);
      await this.#outlastPauses(false);
      await this.#clock.advance(GRACE);
    }
    for (const actor of this.#actors) checkAborted(actor);
    for (const actor of this.#actors) actor.call();
    await this.#settle(true);
    checkRecord(one, other);
    checkRecord(other, one);
    assert.equal(this.#clock.timers.size, 0, 'a timer was left');
  }

  /** A peer that has paused hears of nothing, not even of the end. It must read on by itself within seconds. */
  async #outlastPauses(releases: boolean) {
    for (let ms = 0; this.#actors.some((actor) => actor.isSlowingSender); ms += GRACE) {
      assert.ok(ms < 20_000, 'a pause never ended');
      await this.#clock.advance(GRACE);
      await this.#settle(releases);
    }
  }

  /** Waits until both peers read, which may need a parser to be loaded. */
  async #greet() {
    for (const { input } of this.#actors) while (input.readable.isPaused()) await turn();
  }

  #isUndisturbed() {
    const hasEnded = this.#actors.some(({ failures }) => failures.length > 0);
    return !this.#isClosing && !hasEnded && !this.#pipes.some(({ isCut }) => isCut);
  }

  #close(actor: Actor) {
    this.#isClosing = true;
    actor.close();
  }

  #planCut(pipe: Pipe) {
    const streams = this.#pipes.flatMap(({ readable, writable }) => [readable, writable]);
    const breakAll = (error?: Error) => {
      for (const each of this.#pipes) each.isCut = true;
      for (const stream of streams) stream.destroy(error);
    };
    const cuts = [
      () => pipe.readable.push(null),
      () => pipe.writable.destroy(new Error('EPIPE')),
      () => breakAll(),
      () => breakAll(new Error('ECONNRESET')),
    ];
    pipe.cutAfter(this.#random.below(3000), this.#random.pick(cuts));
  }

  async #step(mayClose: boolean) {
    const random = this.#random;
    const actor = random.pick(this.#actors);
    const action = random.pick([
      ...(['call', 'call', 'call', 'notify', 'batch', 'stream', 'abort', 'release', 'release'] as const),
      ...(['pump', 'pump', 'pump', 'pump', 'turn', 'turn', 'turn', 'time'] as const),
    ]);
    if (mayClose && random.oneIn(60)) this.#close(actor);
    else if (random.oneIn(40)) actor.input.isStalled = !actor.input.isStalled;
    else if (action === 'pump') actor.output.pump(random.pick([1, 7, 100, Infinity, Infinity]));
    else if (action === 'turn' || action === 'time') await this.#wait(action === 'time' ? random.below(40) : 0);
    else actor[action]();
  }

  async #wait(ms: number) {
    await turn();
    await this.#clock.advance(ms);
    for (const actor of this.#actors) checkAfterTurn(actor);
  }

  /** Moves all bytes, wakes all readers, and if it `releases` lets all handlers finish, until nothing more happens. No time passes. */
  async #settle(releases: boolean) {
    for (const pipe of this.#pipes) pipe.isStalled = false;
    for (let quietTurns = 0; quietTurns < 3; quietTurns++) {
      const parked = this.#actors.flatMap((actor) => [...(releases ? actor.parked : []), ...actor.stalled]);
      if (parked.length > 0 || this.#pipes.some(({ isIdle }) => !isIdle)) quietTurns = 0;
      for (const { release } of parked) release();
      for (const pipe of this.#pipes) pipe.pump(Infinity);
      await turn();
    }
  }
}

/** Drives two peers through the random conversation of a seed, and throws if one breaks a guarantee. */
export async function fuzzConversation(seed: number) {
  const clock = new Clock();
  const uninstall = clock.install();
  await withoutCrashes(() => new Conversation(new Random(seed), clock).run()).finally(uninstall);
}
