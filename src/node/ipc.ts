import type { ChildProcess } from 'node:child_process';
import type { EventEmitter } from 'node:events';
import { ConnectionClosedError } from '../protocol/errors.js';
import type { Limits } from '../protocol/limits.js';
import type { Data } from '../util/bytes.js';
import { type Deferred, deferred } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import type { Channel, ChannelEvents } from '../wire/carriers/channel.js';
import { Poster } from '../wire/carriers/poster.js';
import { plainJsonSize } from '../wire/values.js';
import { describeExit } from './child/child-errors.js';

/** A child that disconnects is nearly always exiting, and its exit says more. It is waited for this long, in ms. */
const EXIT_MS = 250;
/** From this size on, even one unwritten post counts toward `bufferedBytes`. */
const SMALL_BYTES = 4 * 1024;

function exitError(child: ChildProcess): ConnectionClosedError {
  const error = new ConnectionClosedError('exited', `The child process ${child.pid} ${describeExit(child)}.`);
  return Object.assign(error, { exitCode: child.exitCode, signal: child.signalCode });
}

class IpcChannel implements Channel {
  readonly textOnly = "Node's IPC channel carries JSON only. To send bytes, start the child with spawnPeer.";
  readonly hasPoster = true;
  readonly values = { sizeOf: this.#sizeOf.bind(this), send: this.#sendValue.bind(this) };
  readonly #target: ChildProcess | NodeJS.Process;
  readonly #child: ChildProcess | undefined;
  #listeners: [string, (event: Untyped) => void][] = [];
  readonly #poster = new Poster(this.#post.bind(this), { carriesBytes: false });
  #posts = 0;
  #writtenPosts = 0;
  /** Those who wait for a post to be written, by its number. */
  readonly #waits = new Map<number, Deferred>();
  #exitTimer: NodeJS.Timeout | undefined;

  constructor(target: ChildProcess | NodeJS.Process) {
    this.#target = target;
    this.#child = 'spawnfile' in target ? target : undefined;
  }

  open(events: ChannelEvents): void {
    const child = this.#child;
    const reportEnd = (): void => {
      // The last messages may come after the exit.
      if (this.#target.connected) return;
      if (child === undefined) events.end();
      else if (child.exitCode !== null || child.signalCode !== null) events.error(exitError(child));
      else this.#exitTimer ??= setTimeout(events.end, EXIT_MS);
    };
    const error = (cause: Error): void => {
      if (child?.pid !== undefined) return;
      events.error(new ConnectionClosedError('spawn', `The child process did not start: ${cause.message}`, { cause }));
    };
    const message = (value: unknown): void => this.#poster.receive(value, events);
    this.#listeners = Object.entries({ message, disconnect: reportEnd, ...(child && { exit: reportEnd, error }) });
    for (const entry of this.#listeners) (this.#target as EventEmitter).on(...entry);
    reportEnd();
  }

  send(data: Data): Promise<void> | undefined {
    this.#poster.send(data);
    return this.#backPressure(data.length);
  }

  taken(): Promise<void> | undefined {
    const last = this.#posts + (this.#poster.isHolding ? 1 : 0);
    if (last <= this.#writtenPosts) return undefined;
    if (!this.#waits.has(last)) this.#waits.set(last, deferred());
    return this.#waits.get(last)?.promise;
  }

  cork(): void {
    this.#poster.cork();
  }

  uncork(): void {
    this.#poster.flush();
  }

  async close(): Promise<void> {
    if (this.#target.connected) await this.taken();
    this.destroy();
  }

  destroy(): void {
    clearTimeout(this.#exitTimer);
    for (const entry of this.#listeners) (this.#target as EventEmitter).off(...entry);
    if (this.#target.connected) this.#target.disconnect();
  }

  /** While a handle is on its way, Node keeps later messages unencoded, and the user could still change them. */
  #sizeOf(value: unknown, limits: Limits): number | undefined {
    return (this.#target as Untyped)._handleQueue ? undefined : plainJsonSize(value, limits);
  }

  #sendValue(value: unknown, size: number): Promise<void> | undefined {
    this.#post(value);
    return this.#backPressure(size);
  }

  /** One small post cannot pile up, so it needs no promise. */
  #backPressure(size: number): Promise<void> | undefined {
    return size < SMALL_BYTES && this.#posts - this.#writtenPosts <= 1 ? undefined : this.taken();
  }

  #post(value: unknown): void {
    (this.#target as ChildProcess).send(value as object, this.#onWritten);
    this.#posts++;
  }

  /** A send fails only when the other side has gone, and 'disconnect' reports that after its last messages. */
  readonly #onWritten = (error: Error | null): void => {
    if (error) return;
    this.#writtenPosts++;
    if (this.#waits.size === 0) return;
    this.#waits.get(this.#writtenPosts)?.resolve();
    this.#waits.delete(this.#writtenPosts);
  };
}

/** A channel over Node's IPC: give it the child from `fork`, or in that child `process`. Closing it disconnects. */
export function fromIpc(target: ChildProcess | NodeJS.Process): Channel {
  if (typeof target?.send === 'function') return new IpcChannel(target);
  throw new TypeError("This process has no IPC channel. Start the child with fork(), or with 'ipc' in its stdio.");
}
