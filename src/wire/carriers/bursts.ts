import { inLaterTurn } from '../../util/turns.js';
import type { Channel } from './channel.js';

/** A burst goes once it has this many bytes, so that the other side can work on it while we go on. */
const BURST_BYTES = 1536;
/**
 * To watch a turn is to count its messages, which costs a task at its end. After a turn with only one, some messages go
 * unwatched, and each time twice as many.
 */
const FEWEST_UNWATCHED = 4;
const MOST_UNWATCHED = 64;

/**
 * Corks a channel until the end of this turn of the event loop, if turns have several messages. A channel reports
 * each message in a tick of its own, so nothing shorter than a turn would gather the responses to them.
 */
export class Bursts {
  /** Whether the next message would be held back: this turn has had one, or the last one watched had several. */
  isGathering = false;
  readonly #channel: Channel;
  readonly #onError: (cause: unknown) => void;
  /** How many messages this turn has had, if it is being watched. */
  #length = 0;
  #unwatched = FEWEST_UNWATCHED;
  #untilWatched = 0;
  /** The bytes that the channel is holding back, if it is corked. */
  #corkedBytes: number | undefined;

  constructor(channel: Channel, onError: (cause: unknown) => void) {
    this.#channel = channel;
    this.#onError = onError;
  }

  /** Is told of each message just before it is sent. */
  join(size: number): void {
    const { isGathering } = this;
    if (!isGathering && this.#untilWatched-- > 0) return;
    if (this.#length++ === 0) inLaterTurn(this.#endTurn);
    this.isGathering = true;
    if (!isGathering) return;
    if ((this.#corkedBytes ?? 0) >= BURST_BYTES) this.flush();
    if (this.#corkedBytes === undefined) this.#channel.cork?.();
    this.#corkedBytes = (this.#corkedBytes ?? 0) + size;
  }

  /** Lets go of what is being held back. */
  flush(): void {
    if (this.#corkedBytes === undefined) return;
    this.#corkedBytes = undefined;
    try {
      this.#channel.uncork?.();
    } catch (cause) {
      this.#onError(cause);
    }
  }

  readonly #endTurn = (): void => {
    this.isGathering = this.#length > 1;
    this.#length = 0;
    this.#unwatched = this.isGathering ? FEWEST_UNWATCHED : Math.min(2 * this.#unwatched, MOST_UNWATCHED);
    this.#untilWatched = this.#unwatched;
    this.flush();
  };
}
