import { inLaterTurn } from '../util/turns.js';

/** A burst that has been gathering for this many ms is written with its next message, however small it is. */
const BURST_MS = 2;
/** Reading the clock takes a few percent of a call's time, so after this many quick messages, only one in as many does. */
const QUICK_MESSAGES = 4;
/** Over streams in memory, a conversation needs no turn of the event loop, so one burst in this many waits for one. */
const BURSTS_PER_TURN = 64;
/** The fewest and the most lone messages that go before we check again whether they have begun to come in bursts. */
const FEWEST_UNCHECKED = 2;
const MOST_UNCHECKED = 64;

/** Where the messages gather. */
interface BurstQueue {
  /** Runs a task when the present burst is over. */
  atBurstEnd(task: () => void): void;
  /** Whether more is sure to join what has gathered. The burst then ends after the next `open`. */
  awaitsMore(): boolean;
  flush(): void;
}

/**
 * Tells messages that come alone from those that come in bursts, and says when a burst is over or old.
 *
 * While the two sides take turns, a message has nothing to share its write with, and even waiting for the end of a
 * burst would take a good part of a call's time. So a lone message waits for nothing, and only now and then checks
 * whether others follow it.
 */
export class Bursts {
  /** Whether input has come since the last message. */
  isOurTurn = true;
  /** Whether a task is waiting for the end of the present burst. */
  isOpen = false;
  /** Whether the last burst gathered several messages, so that the next message is likely to have company. */
  isBursty = false;
  readonly #queue: BurstQueue;
  #count = 0;
  #messages = 0;
  /** How many lone messages may go between two checks, and how many of those are left. */
  #uncheckedRun = FEWEST_UNCHECKED;
  #untilCheck = 0;
  /** When messages began to gather, and how many have come since. */
  #gatheringSince = 0;
  #gathered = 0;

  constructor(queue: BurstQueue) {
    this.#queue = queue;
  }

  /** Counts a message, and says whether it should be written at once, given whether it could be. */
  isAlone(canGoNow: boolean): boolean {
    const isAlone = canGoNow && !this.isOpen && !this.isBursty;
    if (!isAlone) this.#messages++;
    if (!isAlone || !this.isOurTurn || this.#untilCheck-- <= 0) this.open();
    this.isOurTurn = false;
    return isAlone;
  }

  /** Counts a message that has been gathered, and says whether its burst should be written for its age. */
  isOverdue(): boolean {
    const earlier = this.#gathered++;
    if (earlier === 0) this.#gatheringSince = Date.now();
    if (earlier === 0 || (earlier > QUICK_MESSAGES && earlier % QUICK_MESSAGES !== 0)) return false;
    const now = Date.now();
    if (now - this.#gatheringSince < BURST_MS) return false;
    // The next burst's age counts from now, so that a message which is just as slow to come does not wait for another.
    this.#gatheringSince = now;
    this.#gathered = 1;
    return true;
  }

  /** Has the queue flushed when the present burst is over. */
  open(): void {
    if (this.isOpen) return;
    this.isOpen = true;
    if (++this.#count % BURSTS_PER_TURN === 0) inLaterTurn(this.#end);
    else this.#queue.atBurstEnd(this.#end);
  }

  readonly #end = (): void => {
    this.isOpen = false;
    if (this.#queue.awaitsMore()) return;
    this.isBursty = this.#messages > 1;
    this.#messages = this.#gathered = 0;
    this.#uncheckedRun = this.isBursty ? FEWEST_UNCHECKED : Math.min(2 * this.#uncheckedRun, MOST_UNCHECKED);
    this.#untilCheck = this.#uncheckedRun;
    this.#queue.flush();
  };
}
