import { ConnectionClosedError } from '../../protocol/errors.js';
import type { Data } from '../../util/bytes.js';
import { EVENT_TARGET, listenTo } from '../../util/emitter.js';
import { type Deferred, deferred, ignore } from '../../util/promises.js';
import { messageOf, type Untyped } from '../../util/values.js';
import { type Carrier, type Channel, type ChannelEvents, channelOf } from './channel.js';
import { Poster } from './poster.js';

/** A `MessagePort`, a `Worker` or a worker's `self`, of a browser, of Node or of Electron. */
export interface PortLike {
  postMessage(message: Untyped, transfer?: Untyped): void;
}

/** A browser's port and a worker do not report that the other side has closed, so it says so in a notification. */
const CLOSE = '$/port/close';
/** Nor does a port say what has been read. This call asks, and even another library's "not found" is an answer. */
export const PROBE = '$/port/probe';
const PROBE_EVERY_BYTES = 2 ** 20;

function exitError(exitCode: number | null, cause?: unknown): ConnectionClosedError {
  const how = cause ? `failed: ${messageOf(cause)}` : `exited${exitCode === null ? '' : ` with code ${exitCode}`}.`;
  return Object.assign(new ConnectionClosedError('exited', `The worker ${how}`, { cause }), { exitCode });
}

/** A port of Node's that closed before we listened shows it only in that it cannot be referenced any more. */
function isClosed(port: Untyped): boolean {
  if (!port.hasRef || port.hasRef()) return false;
  port.ref();
  const isOpen = port.hasRef();
  port.unref();
  return !isOpen;
}

class PortCarrier implements Carrier {
  /** What is posted has left the thread, and another library may never answer a probe, so nothing is held back. */
  readonly windowBytes = Infinity;
  readonly writesAtOnce = true;
  /** The bytes before the probes that have no answer yet. */
  bufferedBytes = 0;
  readonly #port: Untyped;
  readonly #poster: Poster;
  readonly #probes: { readonly bytes: number; readonly answered: Deferred }[] = [];
  #unprobedBytes = 0;
  /** The other side's probes that came during a pause. Answering them only after it is what slows that side. */
  #heldProbes: number | undefined;
  #stopListening = ignore;

  constructor(port: PortLike) {
    this.#port = port;
    this.#poster = new Poster((value) => port.postMessage(value));
  }

  open(events: ChannelEvents): void {
    const port = this.#port;
    // Node's `Worker` emits the value itself. Electron's ports are emitters too, but emit an event that has `ports`.
    // Node's `MessagePort` is an event target too, but as an emitter it spares an event for each message.
    const isEmitter = !port.addEventListener || Boolean(port.on && port.off);
    let thrown: unknown;
    this.#stopListening = listenTo(port, isEmitter ? ['on', 'off'] : EVENT_TARGET, {
      message: (event: Untyped) => {
        const isValue = isEmitter && (typeof event === 'string' || !Array.isArray(event?.ports));
        this.#receive(isValue ? event : event.data, events);
      },
      messageerror: () => events.error('a posted message could not be read.'),
      close: events.end,
      exit: (code: number) => events.error(exitError(code, thrown)),
      error(event: Untyped): void {
        // Node's worker exits next, after its last messages. A browser's outlives a throw, which has a message.
        if (isEmitter) thrown = event;
        else if (!event.message) events.error(new ConnectionClosedError('spawn', "The worker's script did not load."));
      },
    });
    port.start?.();
    if (port.threadId === -1) events.error(exitError(null));
    else if (isClosed(port)) events.end();
  }

  send(data: Data): void {
    this.#poster.send(data);
    this.#count(data.length);
  }

  readonly postClone = (value: unknown, size: number, moved?: readonly object[]): void => {
    if (moved) this.#port.postMessage(value, moved);
    else this.#port.postMessage(value);
    this.#count(size);
  };

  cork(isCorked: boolean): void {
    this.#poster.cork(isCorked);
  }

  flushed(): Promise<void> | undefined {
    return this.#probes.at(-1)?.answered.promise;
  }

  pause(isPaused: boolean): void {
    const held = this.#heldProbes ?? 0;
    this.#heldProbes = isPaused ? held : undefined;
    if (!isPaused) for (let left = held; left > 0; left--) this.#answerProbe();
  }

  close(): void {
    this.#stopListening();
    this.bufferedBytes = 0;
    for (const { answered } of this.#probes.splice(0)) answered.resolve();
    this.#port.postMessage({ jsonrpc: '2.0', method: CLOSE });
    // A worker's `self` has a `close` too, which would end the worker.
    if (this.#port.start) this.#port.close?.();
  }

  #receive(value: Untyped, events: ChannelEvents): void {
    if (events.clone?.(value)) return;
    if (typeof value === 'string') this.#poster.receive(value, events);
    else if (value?.method === CLOSE) events.end();
    else if (value?.method === PROBE) this.#answerProbe();
    else if (value?.id === PROBE) this.#hearAnswer();
    else this.#poster.receive(value, events);
  }

  #count(bytes: number): void {
    this.#unprobedBytes += bytes;
    if (this.#unprobedBytes >= PROBE_EVERY_BYTES) this.#probe();
  }

  #probe(): void {
    this.#poster.cork(false);
    this.#probes.push({ bytes: this.#unprobedBytes, answered: deferred() });
    this.bufferedBytes += this.#unprobedBytes;
    this.#unprobedBytes = 0;
    this.#port.postMessage({ jsonrpc: '2.0', id: PROBE, method: PROBE });
  }

  #answerProbe(): void {
    if (this.#heldProbes === undefined) this.#port.postMessage({ jsonrpc: '2.0', id: PROBE, result: null });
    else this.#heldProbes++;
  }

  #hearAnswer(): void {
    const probe = this.#probes.shift();
    this.bufferedBytes -= probe?.bytes ?? 0;
    probe?.answered.resolve();
  }
}

/** A channel over a `MessagePort` or a `Worker`. Closing it closes a port, and leaves a worker running. */
export function fromPort(port: PortLike): Channel {
  if (typeof port?.postMessage !== 'function') throw new TypeError('fromPort takes a MessagePort or a Worker.');
  return channelOf(new PortCarrier(port));
}
