import { ConnectionClosedError } from '../../protocol/errors.js';
import { EVENT_TARGET, listenTo } from '../../util/listen-to.js';
import { type Deferred, deferred, ignore } from '../../util/promises.js';
import { messageOf } from '../../util/text.js';
import type { Untyped } from '../../util/values.js';
import type { Channel } from './channel.js';
import { Poster } from './poster.js';

/** A `MessagePort`, a `Worker` or a worker's `self`, of a browser, of Node or of Electron. */
export interface PortLike {
  postMessage(message: Untyped): void;
}

/** A browser's port and a worker do not report that the other side has closed, so it says so in a notification. */
const CLOSE = '$/port/close';
/** Nor does a port say what has been read. This call asks, and even another library's "not found" is an answer. */
const PROBE = '$/port/probe';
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

/** A channel over a `MessagePort` or a `Worker`. Closing it closes a port, and leaves a worker running. */
export function fromPort(target: PortLike): Channel {
  if (typeof target?.postMessage !== 'function') throw new TypeError('fromPort takes a MessagePort or a Worker.');
  const port: Untyped = target;
  // Node's `Worker` emits the value itself. Electron's ports are emitters too, but emit an event that has `ports`.
  // Node's `MessagePort` is an event target too, but as an emitter it spares an event for each message.
  const isEmitter = !port.addEventListener || Boolean(port.on && port.off);
  const post = (value: unknown): void => port.postMessage(value);
  const poster = new Poster(post);
  const probes: Deferred[] = [];
  let unprobedBytes = 0;
  let stopListening = ignore;

  return {
    hasPoster: true,
    open(events): void {
      const receive = (value: Untyped): void => {
        if (typeof value === 'string') poster.receive(value, events);
        else if (value?.method === CLOSE) events.end();
        else if (value?.method === PROBE) post({ jsonrpc: '2.0', id: PROBE, result: null });
        else if (value?.id === PROBE) probes.shift()?.resolve();
        else poster.receive(value, events);
      };
      let thrown: unknown;
      stopListening = listenTo(port, isEmitter ? ['on', 'off'] : EVENT_TARGET, {
        message: (event: Untyped) =>
          receive(isEmitter && (typeof event === 'string' || !Array.isArray(event?.ports)) ? event : event.data),
        messageerror: () => events.error('a posted message could not be read.'),
        close: events.end,
        exit: (code: number) => events.error(exitError(code, thrown)),
        error(event: Untyped): void {
          // Node's worker exits next, after its last messages. A browser's outlives a throw, which has a message.
          if (isEmitter) thrown = event;
          else if (!event.message)
            events.error(new ConnectionClosedError('spawn', "The worker's script did not load."));
        },
      });
      port.start?.();
      if (port.threadId === -1) events.error(exitError(null));
      else if (isClosed(port)) events.end();
    },
    send(data): void | Promise<void> {
      poster.send(data);
      unprobedBytes += data.length;
      if (unprobedBytes >= PROBE_EVERY_BYTES) {
        unprobedBytes = 0;
        poster.flush();
        probes.push(deferred());
        post({ jsonrpc: '2.0', id: PROBE, method: PROBE });
      }
      return probes.at(-1)?.promise;
    },
    cork: () => poster.cork(),
    uncork: () => poster.flush(),
    close(): void {
      stopListening();
      post({ jsonrpc: '2.0', method: CLOSE });
      // A worker's `self` has a `close` too, which would end the worker.
      if (port.start) port.close?.();
    },
  };
}
