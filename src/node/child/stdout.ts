import type { Data } from '../../util/bytes.js';
import { ignore } from '../../util/promises.js';
import type { NodeWritable } from '../../wire/streams/node-streams.js';
import { type Written, writeToStderr } from './stderr-tail.js';

/** Shared by all copies of this library, since they share stdout. */
const CLAIMED = Symbol.for('jsonrpc-duplex.stdout');

/** The methods of `console` that print to stdout, and those that share their counters, timers and indentation. */
const PRINTING_METHODS = [
  ...(['log', 'info', 'debug', 'dir', 'dirxml', 'table', 'clear', 'count', 'countReset'] as const),
  ...(['group', 'groupCollapsed', 'groupEnd', 'time', 'timeLog', 'timeEnd'] as const),
];

/** The only way to stdout, for as long as a peer has it. */
export interface ClaimedStdout {
  /** Ending it waits for what was written, and leaves stdout itself open. */
  readonly writable: NodeWritable;
  giveBack(): void;
}

/** Bun's and Deno's `console` bypasses `process.stdout`, so Node's replaces it. Returns the function that undoes that. */
function divertConsole(): () => void {
  if (!process.versions.bun && !process.versions.deno) return ignore;
  const { Console } = process.getBuiltinModule('node:console');
  const diverted = new Console(process.stdout, process.stderr);
  const originals = Object.fromEntries(PRINTING_METHODS.map((name) => [name, console[name]]));
  for (const name of PRINTING_METHODS) console[name] = diverted[name].bind(diverted) as () => void;
  return () => void Object.assign(console, originals);
}

/** Takes stdout for a peer, and sends what anything else writes there to stderr, where it cannot break a frame. */
export function claimStdout(): ClaimedStdout {
  const { stdout } = process;
  if (CLAIMED in stdout.write) throw new Error('A stdioPeer is already open, and a process has only one stdout.');
  const original = Object.getOwnPropertyDescriptor(stdout, 'write');
  const write = stdout.write.bind(stdout);
  const divert = (chunk: Data, encoding?: BufferEncoding | Written, done?: Written): boolean => {
    if (typeof encoding === 'function') writeToStderr(chunk, undefined, encoding);
    else writeToStderr(chunk, encoding, done);
    // A writer that was told to wait would wait for a 'drain' that stdout never emits.
    return true;
  };
  stdout.write = Object.assign(divert, { [CLAIMED]: true });
  const restoreConsole = divertConsole();
  return {
    writable: {
      write,
      end: (done) => write('', done),
      on: stdout.on.bind(stdout),
      removeListener: stdout.removeListener.bind(stdout),
      cork: stdout.cork.bind(stdout),
      uncork: stdout.uncork.bind(stdout),
      get writableLength() {
        return stdout.writableLength;
      },
      get errored() {
        return stdout.errored;
      },
    },
    giveBack() {
      restoreConsole();
      if (original) Object.defineProperty(stdout, 'write', original);
      else Reflect.deleteProperty(stdout, 'write');
    },
  };
}
