import { type Client, TimeoutError } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { type Supervisor, spawnPeer, supervise } from 'jsonrpc-duplex/node';

/** Children that take one job at a time. One that crashes fails its own job, and is replaced. */
export class Pool<Api> {
  readonly #all: Supervisor<Api>[];
  readonly #idle: Supervisor<Api>[];
  readonly #waiting = new Set<(worker: Supervisor<Api>) => void>();
  readonly #mostWaiting: number;

  constructor(size: number, command: string, args: string[], mostWaiting = 100) {
    // A child that is busy computing cannot end by itself, so it gets little grace.
    const start = () => spawnPeer<Api>(command, args, { framing: 'length-prefix', codec: msgpack(), grace: 100 });
    this.#all = Array.from({ length: size }, () => supervise<Api>(start));
    this.#idle = [...this.#all];
    this.#mostWaiting = mostWaiting;
  }

  /** Runs a job with the next child that is free. Rejects at once if too many jobs are waiting. */
  async run<Result>(job: (worker: Client<Api>) => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    signal?.throwIfAborted();
    const worker = this.#idle.shift() ?? (await this.#nextFree(signal));
    try {
      return await job(worker.with({ signal }));
    } catch (error) {
      // The child may still be at work on a job that was given up, and would hold up the next one.
      if (signal?.aborted || error instanceof TimeoutError) void worker.restart();
      throw error;
    } finally {
      const [next] = this.#waiting;
      if (next) next(worker);
      else this.#idle.push(worker);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#all.map((worker) => worker.close()));
  }

  #nextFree(signal: AbortSignal | undefined): Promise<Supervisor<Api>> {
    if (this.#waiting.size >= this.#mostWaiting) throw new Error(`${this.#mostWaiting} jobs are already waiting.`);
    return new Promise((resolve, reject) => {
      const leave = () => {
        this.#waiting.delete(take);
        reject(signal?.reason);
      };
      const take = (worker: Supervisor<Api>) => {
        this.#waiting.delete(take);
        signal?.removeEventListener('abort', leave);
        resolve(worker);
      };
      this.#waiting.add(take);
      signal?.addEventListener('abort', leave, { once: true });
    });
  }
}
