import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { type Context, type Interceptor, Peer, type PeerOptions, RpcError, type Warning } from 'jsonrpc-duplex';
import type { Clock } from './clock.js';
import type { Pipe } from './pipe.js';
import type { Random } from './random.js';

const PLANS = ['value', 'nothing', 'refuse', 'throw', 'circular', 'park', 'obey', 'callBack', 'progress'] as const;

/** The result of the method `large`. */
export const LARGE = 'x'.repeat(90_000);

const markAsIntercepted: Interceptor = (request, next) => {
  request.meta.via = 'interceptor';
  return next();
};

/** A stream's value is its number, or text of the job's width that starts with its tag and that number. */
const rowOf = ({ tag, width }: Job, row: number) => (width > 0 ? `${tag} ${row} `.padEnd(width, 'x') : row);

/** The params of every message: they say what its handler is to do. */
export interface Job {
  tag: number;
  plan: (typeof PLANS)[number];
  text: string;
  rows: number;
  width: number;
  isIntercepted: boolean;
}

/** One call, notification or stream that an actor made, and what became of it. */
export interface Sent {
  readonly kind: 'call' | 'entry' | 'notification' | 'stream';
  readonly method: string;
  readonly job: Job;
  readonly controller?: AbortController;
  readonly timeout?: number;
  /** The `deadline` option. */
  readonly allowed?: number;
  onCancel?: 'wait';
  /** The bytes of text that its batch asks for. */
  batchBytes?: number;
  /** The loop that reads this stream is busy with something else. */
  isStalled?: boolean;
  /** Its signal had fired, or the connection had ended, before it was made. */
  isStillborn?: boolean;
  deadline: number;
  outcome?: PromiseSettledResult<unknown>;
  /** In the actor's own count of events. */
  settledAt?: number;
}

type Waiting = Pick<Sent, 'controller' | 'timeout' | 'allowed' | 'onCancel'>;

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
  /** The loops over streams that wait to be released. */
  readonly stalled = new Set<{ release: () => void }>();
  /** For the tag of each running generator, the bytes that it has yielded and that were not sent yet. */
  readonly readAhead = new Map<number, { bytes: number; width: number; signal: AbortSignal }>();
  readonly warnings: Warning[] = [];
  readonly failures: unknown[] = [];
  readonly controllers = [new AbortController()];
  /** What went against a guarantee while the scenario ran. */
  readonly faults: string[] = [];
  openGenerators = 0;
  openFiles = 0;
  refusesNew = false;
  closed: any;
  /** The connection ended, or began to, while there was still work to do. */
  hasEndedEarly = true;

  #events = 0;
  #tags = 0;
  readonly #intercepts: boolean;

  constructor(
    readonly input: Pipe,
    readonly output: Pipe,
    readonly options: PeerOptions,
    readonly random: Random,
    readonly clock: Clock,
  ) {
    this.#intercepts = random.oneIn(4);
    const intercept = this.#intercepts ? [markAsIntercepted] : [];
    const peer = new Peer(
      { readable: input.readable, writable: output.writable },
      { ...options, intercept, trace: ({ direction, message }) => this.#record(direction, message) },
    );
    this.peer = peer;
    peer.on('warning', (warning) => this.warnings.push(warning));
    peer.on('failed', (error) => this.failures.push(error));
    peer.closed.then((error) => Object.assign(this, { closed: error }));
    if (random.oneIn(3)) peer.use((_, next) => next());
    peer.handle('work', (job, context) => this.#work(job, context));
    peer.handle('rows', (job, context) => this.#rows(job, context));
    peer.handle('file', (job, context) => this.#file(job, context));
    peer.handle('large', (job, context) => {
      this.#started(job, context);
      return job.plan === 'park' ? this.#park(context).then(() => LARGE) : LARGE;
    });
    peer.on('handle-call::listened', (call) => {
      this.#started(call.params, call);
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

  /** Whether slow handlers of notifications have paused its reading, now or a moment ago. */
  get isSlowingSender() {
    return this.peer.connection.load.isBusy();
  }

  call(method = this.#method(['work', 'work', 'work', 'listened', 'missing']), plan?: Job['plan']) {
    const sent = this.#begin('call', method, this.#waitOptions(), plan);
    if (this.random.oneIn(3)) sent.onCancel = 'wait';
    const latest = this.clock.now + (sent.allowed ?? Infinity);
    const reports = sent.job.plan === 'progress' && !['plain', 'glib'].includes(this.options.dialect as string);
    const onProgress = () => {
      if (sent.outcome) this.faults.push('progress came after its call had settled');
      sent.deadline = Math.min(this.clock.now + (sent.timeout ?? Infinity), latest);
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
    const method = this.random.pick(['work', 'work', 'work', 'rows', 'file']);
    const sent = this.#begin('notification', method, {}, this.random.pick(['value', 'throw', 'park', 'callBack']));
    this.#follow(sent, this.peer.notify(method, sent.job));
  }

  batch() {
    const waiting = this.#waitOptions();
    const methods = this.random.oneIn(15) ? ['large'] : ['work', 'work', 'listened', 'missing'];
    const entries = this.random.some(4, () =>
      this.random.oneIn(4)
        ? this.#begin('notification', this.random.pick(['work', 'file']), waiting, 'value')
        : this.#begin('entry', this.#method(methods), waiting),
    );
    const results = this.peer.batch(
      entries.map(({ kind, method, job }) => ({ method, params: job, notification: kind === 'notification' })),
      optionsOf(waiting),
    );
    const sizes = entries.map(({ method, job }) =>
      method === 'large' ? LARGE.length : JSON.stringify(job).length * 2,
    );
    for (const [index, sent] of entries.entries()) {
      sent.batchBytes = sizes.reduce((sum, size) => sum + size);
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
    const stallAt = this.random.oneIn(3) ? this.random.below(sent.job.rows) : Infinity;
    const read = async () => {
      let count = 0;
      for await (const row of this.peer.stream('rows', sent.job, optionsOf(sent))) {
        assert.ok(row === rowOf(sent.job, count), 'a stream lost or repeated a value');
        if (count === stallAt) await this.#stall(sent);
        if (count++ === leaveAt) return 'left';
      }
      return count;
    };
    // Each pull has a timeout of its own.
    sent.deadline = this.clock.now + (sent.allowed ?? Infinity);
    this.#follow(sent, read());
  }

  abort() {
    this.random.pick(this.controllers).abort(Object.assign(new Error('aborted'), { arrived: this.wire.in.length }));
  }

  release() {
    this.random.pick([...this.parked, ...this.stalled])?.release();
  }

  close() {
    const refuseNew = this.random.oneIn(2);
    this.refusesNew ||= refuseNew;
    this.peer.close({ drain: this.random.pick([0, 0, 30]), refuseNew });
  }

  #record(direction: 'in' | 'out', message: any) {
    this.wire[direction].push(...JSON.parse(JSON.stringify([message].flat())));
    for (const row of (direction === 'out' && message.result?.values) || []) {
      const held = typeof row === 'string' && this.readAhead.get(Number.parseInt(row, 10));
      if (held) held.bytes -= row.length;
    }
  }

  #method(usual: string[]) {
    return this.random.oneIn(30) ? 'large' : this.random.pick(usual);
  }

  #waitOptions(): Waiting {
    const { random, controllers } = this;
    if (random.oneIn(4)) controllers.push(new AbortController());
    return {
      controller: random.oneIn(2) ? controllers.at(-1) : undefined,
      timeout: random.oneIn(3) ? 1 + random.below(60) : undefined,
      allowed: random.oneIn(5) ? 1 + random.below(90) : undefined,
    };
  }

  #begin(kind: Sent['kind'], method: string, waiting: Waiting, plan?: Job['plan']) {
    const { random } = this;
    const text = random.pick(['', 'Zürich 🦊\n', 'Content-Length: 2\r\n\r\n{}']).repeat(random.oneIn(30) ? 1500 : 1);
    const width = random.oneIn(5) ? random.pick([3000, 3000, 70_000]) : 0;
    const rows = random.pick([0, 1, 5, width > 0 ? 24 : 300]);
    const job = {
      tag: ++this.#tags,
      plan: plan ?? random.pick(PLANS),
      text,
      rows,
      width,
      isIntercepted: this.#intercepts,
    };
    const deadline = this.clock.now + Math.min(waiting.timeout ?? Infinity, waiting.allowed ?? Infinity);
    const sent: Sent = { kind, method, job, ...waiting, deadline };
    sent.isStillborn = waiting.controller?.signal.aborted || this.failures.length > 0;
    this.sent.push(sent);
    return sent;
  }

  async #follow(sent: Sent, promise: Promise<unknown>) {
    [sent.outcome] = await Promise.allSettled([promise]);
    sent.settledAt = ++this.#events;
  }

  #started({ tag, isIntercepted }: Job, { id, meta }: Context) {
    if (isIntercepted !== (meta?.via === 'interceptor')) this.faults.push(`the meta of tag ${tag} is wrong`);
    // A synchronous pipe counts what it is delivering at this very moment.
    const { writable, isSynchronous } = this.output;
    const isDropped = !isSynchronous && writable.writableLength > (this.options.limits?.bufferedBytes ?? Infinity);
    if (isDropped && id !== undefined) this.faults.push(`tag ${tag} was started for a reader that had been dropped`);
    if (this.startedAt.has(tag)) this.faults.push(`the handler of tag ${tag} ran twice`);
    this.startedAt.set(tag, ++this.#events);
  }

  async #stall(sent: Sent) {
    sent.isStalled = true;
    await new Promise<void>((resolve) => {
      const stalled = { release: () => this.stalled.delete(stalled) && resolve() };
      this.stalled.add(stalled);
    });
    sent.isStalled = false;
  }

  #park(context: Context) {
    return new Promise<void>((resolve) => {
      const parked = { context, release: () => this.parked.delete(parked) && resolve() };
      this.parked.add(parked);
    });
  }

  #work(job: Job, context: Context) {
    this.#started(job, context);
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
    this.#started(job, context);
    return this.#generate(job, context);
  }

  /** Unlike a generator, a Node stream holds something from the start, and may fail before anyone reads it. */
  #file(job: Job, context: Context) {
    this.#started(job, context);
    this.openFiles++;
    const file = new Readable({ read() {} }).on('close', () => this.openFiles--);
    if (job.plan === 'throw') file.destroy(new Error('ENOENT'));
    return job.plan === 'park' ? this.#park(context).then(() => file) : file;
  }

  async *#generate(job: Job, context: Context) {
    const { rows, plan, tag, width } = job;
    const held = { bytes: 0, width, signal: context.signal };
    this.readAhead.set(tag, held);
    this.openGenerators++;
    try {
      for (let row = 0; row < rows; row++) {
        if (plan === 'park' && row === 1) await this.#park(context);
        held.bytes += width;
        yield rowOf(job, row);
      }
      if (plan === 'refuse') throw new RpcError(7, 'refused', tag);
    } finally {
      this.openGenerators--;
      this.readAhead.delete(tag);
    }
  }
}

const optionsOf = ({ controller, timeout, allowed, onCancel }: Waiting) => ({
  signal: controller?.signal,
  timeout,
  deadline: allowed,
  onCancel,
});
