import type { Client } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { type Supervisor, spawnPeer, supervise } from 'jsonrpc-duplex/node';

/** Children that take one job at a time. One that crashes fails its own job, and is replaced. */
export class Pool<Api> {
  readonly #all: Supervisor<Api>[];
  readonly #idle: Supervisor<Api>[];
  readonly #waiting: ((worker: Supervisor<Api>) => void)[] = [];

  constructor(size: number, command: string, args: string[]) {
    const start = () => spawnPeer<Api>(command, args, { framing: 'length-prefix', codec: msgpack() });
    this.#all = Array.from({ length: size }, () => supervise<Api>(start));
    this.#idle = [...this.#all];
  }

  /** Runs a job with the next child that is free. */
  async run<Result>(job: (worker: Client<Api>) => Promise<Result>): Promise<Result> {
    const worker = this.#idle.shift() ?? (await new Promise<Supervisor<Api>>((take) => this.#waiting.push(take)));
    try {
      return await job(worker);
    } finally {
      const next = this.#waiting.shift();
      if (next) next(worker);
      else this.#idle.push(worker);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#all.map((worker) => worker.close()));
  }
}
