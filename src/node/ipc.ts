import type { ChildProcess } from 'node:child_process';
import { ConnectionClosedError } from '../protocol/errors.js';
import type { Data } from '../util/bytes.js';
import { listenTo } from '../util/emitter.js';
import { disconnectIpc, keepsMessages, pauseIpc, unsentIpcBytesOf } from '../util/node-internals.js';
import { type Deferred, deferred, ignore } from '../util/promises.js';
import { type Carrier, type Channel, type ChannelEvents, channelOf } from '../wire/channels/channel.js';
import { Poster } from '../wire/channels/poster.js';
import { describeExit } from './child/child-errors.js';

/** A child that disconnects is nearly always exiting, and its exit says more. It is waited for this long, in ms. */
const EXIT_MS = 250;

function exitError(child: ChildProcess): ConnectionClosedError {
  const error = new ConnectionClosedError('exited', `The child process ${child.pid} ${describeExit(child)}.`);
  return Object.assign(error, { exitCode: child.exitCode, signal: child.signalCode });
}

class IpcCarrier implements Carrier {
  readonly windowBytes = 64 * 1024;
  readonly writesAtOnce = true;
  bufferedBytes = 0;
  readonly #target: ChildProcess | NodeJS.Process;
  readonly #child: ChildProcess | undefined;
  readonly #poster = new Poster(this.#post.bind(this), { carriesBytes: false });
  /** The posts that Node has not written yet, in order. */
  readonly #posts: { readonly bytes: number; written?: Deferred }[] = [];
  /** The size of what the poster has been given since its last post. */
  #unpostedBytes = 0;
  #isPaused = false;
  #stopListening = ignore;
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
    const listeners = { message, disconnect: reportEnd, ...(child && { exit: reportEnd, error }) };
    this.#stopListening = listenTo(this.#target, ['on', 'off'], listeners);
    reportEnd();
  }

  get unsentBytes(): number | undefined {
    return unsentIpcBytesOf(this.#target);
  }

  send(data: Data): void {
    this.#unpostedBytes += data.length;
    this.#poster.send(data);
  }

  sendValue(value: unknown, size: number): boolean {
    if (keepsMessages(this.#target)) return false;
    try {
      this.#post(value, size);
      return true;
    } catch {
      // With advanced serialization, Node refuses a proxy, whose JSON it can still take.
      return false;
    }
  }

  cork(isCorked: boolean): void {
    this.#poster.cork(isCorked);
  }

  flushed(): Promise<void> | undefined {
    const last = this.#posts.at(-1);
    if (last === undefined) return undefined;
    last.written ??= deferred();
    return last.written.promise;
  }

  pause(isPaused: boolean): void {
    if (isPaused !== this.#isPaused) pauseIpc(this.#target, isPaused);
    this.#isPaused = isPaused;
  }

  async close(): Promise<void> {
    if (this.#target.connected) await this.flushed();
    this.destroy();
  }

  destroy(): void {
    clearTimeout(this.#exitTimer);
    this.#stopListening();
    if (this.#target.connected) disconnectIpc(this.#target);
  }

  #post(value: unknown, bytes: number = this.#unpostedBytes): void {
    (this.#target as ChildProcess).send(value as object, this.#onWritten);
    this.#posts.push({ bytes });
    this.bufferedBytes += bytes;
    this.#unpostedBytes = 0;
  }

  /** A send fails only when the other side has gone, and 'disconnect' reports that after its last messages. */
  readonly #onWritten = (error: Error | null): void => {
    const post = error ? undefined : this.#posts.shift();
    this.bufferedBytes -= post?.bytes ?? 0;
    post?.written?.resolve();
  };
}

/**
 * A channel over Node's IPC: give it the child from `fork`, or in that child `process`. Closing it disconnects. A
 * binary codec's bytes go as text, which only this library reads.
 */
export function fromIpc(target: ChildProcess | NodeJS.Process): Channel {
  if (typeof target?.send === 'function') return channelOf(new IpcCarrier(target));
  throw new TypeError("This process has no IPC channel. Start the child with fork(), or with 'ipc' in its stdio.");
}
