import { ignorable, RESOLVED } from './promises.js';

type Task = () => void;

const node = globalThis.process?.versions?.node === undefined ? undefined : globalThis.process;
// Looked up once, at load, so that a test that fakes the timers later does not stall its peers.
// Jest's jsdom hides the global, but not Node's module.
const immediate = node && (globalThis.setImmediate ?? node.getBuiltinModule?.('node:timers').setImmediate);
const nextTick = node?.nextTick;

let browserQueue: { readonly port: MessagePort; readonly tasks: Task[] } | undefined;

/** Browsers clamp `setTimeout`, to a second in a hidden tab, but deliver a message at once. */
function postTask(task: Task): void {
  // A port of workerd's, where there are any, belongs to the request that made it, and its timers are not clamped.
  if (typeof MessageChannel !== 'function' || globalThis.navigator?.userAgent === 'Cloudflare-Workers') {
    setTimeout(task, 0);
    return;
  }
  if (browserQueue === undefined) {
    const { port1, port2 } = new MessageChannel();
    const tasks: Task[] = [];
    port1.onmessage = () => tasks.shift()?.();
    browserQueue = { port: port2, tasks };
  }
  browserQueue.tasks.push(task);
  browserQueue.port.postMessage(null);
}

/** Runs a task in a later turn of the event loop. */
export function inLaterTurn(task: Task): void {
  (immediate ?? postTask)(task);
}

/** Runs a task once the present burst of synchronous work is over. */
export function afterBurst(task: Task): void {
  (nextTick ?? queueMicrotask)(task);
}

/** Runs a task once every promise that can go on has done so. In Node, a tick queued by a microtask waits for that. */
export function afterMicrotasks(task: Task): void {
  if (nextTick) void Promise.resolve(task).then(nextTick);
  else postTask(task);
}

/** How long, in ms, a loop may keep the event loop to itself. A timer may have to wait for two such slices. */
const SLICE_MS = 4;

/** Keeps a loop of awaits that all end at once, as writes to a quick reader do, from starving timers and input. */
export class Pacer {
  #turn: Promise<void> | undefined;
  #since = 0;
  #lastGiven: Promise<void> | undefined;
  #lastPaced!: Promise<void>;

  /** The next turn of the event loop, if that is overdue. */
  overdueTurn(): Promise<void> | undefined {
    if (this.#turn) return Math.abs(Date.now() - this.#since) < SLICE_MS ? undefined : this.#turn;
    this.#since = Date.now();
    this.#turn = new Promise<void>(inLaterTurn).then(() => {
      this.#turn = this.#lastGiven = undefined;
    });
    return undefined;
  }

  /**
   * Returns the promise itself, or if the event loop is overdue for a turn, one that waits for that turn first.
   * Calls with the same promise get the same result, so that a burst of writes makes only one.
   */
  pace(promise: Promise<void>): Promise<void> {
    if (promise === this.#lastGiven) return this.#lastPaced;
    const turn = this.overdueTurn();
    // A write that ends at once gives the same promise every time, so that one says nothing of a burst.
    if (turn === undefined && promise === RESOLVED) return promise;
    this.#lastGiven = promise;
    this.#lastPaced = turn ? ignorable(turn.then(() => promise)) : promise;
    return this.#lastPaced;
  }
}
