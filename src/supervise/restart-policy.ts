import { checkAmount } from '../util/options.js';

/** When a supervisor starts again, and when it gives up. */
export interface RestartOptions {
  /** Gives up at this many failures within `failureWindow`. Default 5. */
  maxFailures?: number | undefined;
  /** The ms for which a failure counts. Default 180000. */
  failureWindow?: number | undefined;
  /** The ms before the first new start. It doubles with each failure that counts. Default 200. */
  minDelay?: number | undefined;
  /** The most ms between two starts. Default 10000. */
  maxDelay?: number | undefined;
}

/** Each delay is cut by up to this share, so that the clients of one server do not all come back at once. */
const JITTER = 0.25;

/** Counts recent failures, and says how long to wait after each. */
export class RestartPolicy {
  readonly #maxFailures: number;
  readonly #window: number;
  readonly #minDelay: number;
  readonly #maxDelay: number;
  #failedAt: number[] = [];

  constructor({ maxFailures = 5, failureWindow = 180_000, minDelay = 200, maxDelay }: RestartOptions) {
    this.#maxFailures = checkAmount('maxFailures', maxFailures);
    this.#window = checkAmount('failureWindow', failureWindow);
    this.#minDelay = checkAmount('minDelay', minDelay);
    this.#maxDelay = checkAmount('maxDelay', maxDelay ?? Math.max(minDelay, 10_000));
  }

  get failures(): number {
    return this.#failedAt.length;
  }

  /** Counts a failure. Returns the ms to wait, or `undefined` if that was one too many. */
  failed(now: number): number | undefined {
    this.#failedAt = [...this.#failedAt.filter((time) => now - time < this.#window), now];
    if (this.failures >= this.#maxFailures) return undefined;
    const delay = Math.min(this.#minDelay * 2 ** Math.min(this.failures - 1, 31), this.#maxDelay);
    return delay * (1 - JITTER * Math.random());
  }

  reset(): void {
    this.#failedAt = [];
  }
}
