import assert from 'node:assert/strict';
import { type Context, Peer, type PeerOptions, RpcError, type Warning } from 'jsonrpc-duplex';
import type { Clock } from './clock.js';
import type { Pipe } from './pipe.js';
import type { Random } from './random.js';

const PLANS = ['value', 'nothing', 'refuse', 'throw', 'circular', 'park', 'obey', 'callBack', 'progress'] as const;

/** The params of every message: they say what its handler is to do. */
export interface Job {
  tag: number;
  plan: (typeof PLANS)[number];
  text: string;
  rows: number;
}

/** One call, notification or stream that an actor made, and what became of it. */
export interface Sent {
  readonly kind: 'call' | 'entry' | 'notification' | 'stream';
  readonly method: string;
  readonly job: Job;
  readonly controller?: AbortController;
  readonly timeout?: number;
  /** Its signal had fired, or the connection had ended, before it was made. */
  isStillborn?: boolean;
  deadline: number;
  outcome?: PromiseSettledResult<unknown>;
  /** In the actor's own count of events. */
  settledAt?: number;
}

/** A peer that does random things, and keeps the record that the checks read. */
export class Actor {
  readonly peer: Peer;
  readonly sent: Sent[] = [];
  /** Every message and batch entry, in wire order. */
  readonly wire = { in: [] as any[], out: [] as any[] };
  /** When each tag's handler started. */
  readonly startedAt = new Map<number, number>();
  /** The handlers that wait to be released. */
  readonly parked = new Set<{ context: Context; release: () => void }>();
  readonly warnings: Warning[] = [];
  readonly failures: unknown[] = [];
  readonly controllers = [new AbortController()];
  /** What went against a promise while the scenario ran. */
  readonly faults: string[] = [];
  openGenerators = 0;
  closed: any;
  /** The connection ended, or began to, while there was still work to do. */
  hasEndedEarly = true;

  #events = 0;
  #tags = 0;

  constructor(
    readonly input: Pipe,
    readonly output: Pipe,
    readonly options: PeerOptions,
    readonly random: Random,
    readonly clock: Clock,
  ) {
    const peer = new Peer(
      { readable: input.readable, writable: output.writable },
      { ...options, trace: ({ direction, message }) => this.#record(direction, message) },
    );
    this.peer = peer;
    peer.on('warning', (warning) => this.warnings.push(warning));
    peer.on('failed', (error) => this.failures.push(error));
    peer.closed.then((error) => Object.assign(this, { closed: error }));
    if (random.oneIn(3)) peer.use((_, next) => next());
    peer.handle('work', (job, context) => this.#work(job, context));
    peer.handle('rows', (job, context) => this.#rows(job, context));
    peer.on('handle-call::listened', (call) => {
      this.#started(call.params);
      this.#park(call).then(() => {
        peer.reply(call.id, call.params);
        peer.reply(call.id, 'again').then(
          () => this.faults.push('a second reply was accepted'),
          () => {},
        );
      });
      return true;
    });
  }

  call(method = this.random.pick(['work', 'work', 'work', 'listened', 'missing']), plan?: Job['plan']) {
    const sent = this.#begin('call', method, this.#waitOptions(), plan);
    const reports = sent.job.plan === 'progress' && !['plain', 'glib'].includes(this.options.dialect as string);
    const onProgress = () => {
      if (sent.outcome) this.faults.push('progress came after its call had settled');
      sent.deadline = this.clock.now + (sent.timeout ?? Infinity);
    };
    const params = { ...sent.job };
    const promise = this.peer.call(method, params, {
      ...optionsOf(sent),
      onProgress: reports ? onProgress : undefined,
    });
    params.text = 'changed too late';
    return this.#follow(sent, promise);
  }

  notify() {
    const sent = this.#begin('notification', 'work', {}, this.random.pick(['value', 'throw', 'park', 'callBack']));
    this.#follow(sent, this.peer.notify('work', sent.job));
  }

  batch() {
    const waiting = this.#waitOptions();
    const entries = this.random.some(4, () =>
      this.random.oneIn(4)
        ? this.#begin('notification', 'work', waiting, 'value')
        : this.#begin('entry', this.random.pick(['work', 'work', 'listened', 'missing']), waiting),
    );
    const results = this.peer.batch(
      entries.map(({ kind, method, job }) => ({ method, params: job, notification: kind === 'notification' })),
      optionsOf(waiting),
    );
    for (const [index, sent] of entries.entries()) {
      const unwrap = ({ status, value, reason }: any) => (status === 'fulfilled' ? value : Promise.reject(reason));
      this.#follow(
        sent,
        results.then((all) => unwrap(all[index])),
      );
    }
  }

  stream() {
    const sent = this.#begin('stream', 'rows', this.#waitOptions(), this.random.pick(['value', 'refuse', 'park']));
    const leaveAt = this.random.oneIn(3) ? this.random.below(sent.job.rows) : Infinity;
    const read = async () => {
      let count = 0;
      for await (const row of this.peer.stream('rows', sent.job, optionsOf(sent))) {
        assert.equal(row, count, 'a stream lost or repeated a value');
        if (count++ === leaveAt) return 'left';
      }
      return count;
    };
    // Each pull has a timeout of its own.
    sent.deadline = Infinity;
    this.#follow(sent, read());
  }

  abort() {
    this.random.pick(this.controllers).abort(new Error('aborted'));
  }

  release() {
    this.random.pick([...this.parked])?.release();
  }

  close() {
    this.peer.close({ drain: this.random.pick([0, 0, 30]) });
  }

  #record(direction: 'in' | 'out', message: unknown) {
    this.wire[direction].push(...JSON.parse(JSON.stringify([message].flat())));
  }

  #waitOptions() {
    const { random, controllers } = this;
    if (random.oneIn(4)) controllers.push(new AbortController());
    return {
      controller: random.oneIn(2) ? controllers.at(-1) : undefined,
      timeout: random.oneIn(3) ? 1 + random.below(60) : undefined,
    };
  }

  #begin(kind: Sent['kind'], method: string, waiting: Pick<Sent, 'controller' | 'timeout'>, plan?: Job['plan']) {
    const { random } = this;
    const text = random.pick(['', 'Zürich 🦊\n', 'Content-Length: 2\r\n\r\n{}']).repeat(random.oneIn(30) ? 1500 : 1);
    const job = { tag: ++this.#tags, plan: plan ?? random.pick(PLANS), text, rows: random.pick([0, 1, 5, 300]) };
    const sent: Sent = { kind, method, job, ...waiting, deadline: this.clock.now + (waiting.timeout ?? Infinity) };
    sent.isStillborn = waiting.controller?.signal.aborted || this.failures.length > 0;
    this.sent.push(sent);
    return sent;
  }

  async #follow(sent: Sent, promise: Promise<unknown>) {
    [sent.outcome] = await Promise.allSettled([promise]);
    sent.settledAt = ++this.#events;
  }

  #started({ tag }: Job) {
    if (this.startedAt.has(tag)) this.faults.push(`the handler of tag ${tag} ran twice`);
    this.startedAt.set(tag, ++this.#events);
  }

  #park(context: Context) {
    return new Promise<void>((resolve) => {
      const parked = { context, release: () => this.parked.delete(parked) && resolve() };
      this.parked.add(parked);
    });
  }

  #work(job: Job, context: Context) {
    this.#started(job);
    switch (job.plan) {
      case 'value':
        return job;
      case 'nothing':
        return undefined;
      case 'refuse':
        throw new RpcError(7, 'refused', job.tag);
      case 'throw':
        return Promise.reject(new Error(`broke ${job.tag}`));
      case 'circular':
        return Object.assign(job, { self: job });
      case 'callBack':
        return this.call('work', 'value').then(() => job);
      default:
        return this.#park(context).then(() => {
          if (job.plan === 'obey') context.signal.throwIfAborted();
          if (job.plan !== 'progress') return job;
          context.progress(1);
          return this.#park(context).then(() => job);
        });
    }
  }

  #rows(job: Job, context: Context) {
    this.#started(job);
    return this.#generate(job, context);
  }

  async *#generate({ rows, plan, tag }: Job, context: Context) {
    this.openGenerators++;
    try {
      for (let row = 0; row < rows; row++) {
        if (plan === 'park' && row === 1) await this.#park(context);
        yield row;
      }
      if (plan === 'refuse') throw new RpcError(7, 'refused', tag);
    } finally {
      this.openGenerators--;
    }
  }
}

const optionsOf = ({ controller, timeout }: Pick<Sent, 'controller' | 'timeout'>) => ({
  signal: controller?.signal,
  timeout,
});
