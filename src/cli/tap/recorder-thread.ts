// Reads the traffic and writes the trace, on a thread of its own. A throw ends the recording, and nothing else.

import { constants, writeSync } from 'node:fs';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { lineReader } from '../../node/child/stderr-tail.js';
import { loadStreamParser } from '../../wire/json/json-incremental.js';
import { createPrivateFile } from '../io/files.js';
import { type Entry, formatLine, HEADER } from '../trace/format.js';
import type { RecorderSetup, Traffic } from './recorder.js';
import { Transcriber } from './transcriber.js';

/** How long to wait when the trace goes to a pipe that is full, in ms. */
const RETRY_MS = 10;
/** A line of stderr that has no end by this length is recorded as it is. */
const LONGEST_LINE = 2 ** 16;

const port = parentPort as MessagePort;
const { path, framing, backlog }: RecorderSetup = workerData;
// Without O_NONBLOCK, a named pipe could hold this thread in a call that not even our exit interrupts.
const file = createPrivateFile(path, constants.O_APPEND | constants.O_NONBLOCK);
let unwritten = formatLine(HEADER);

function add(entry: Entry, message?: string): void {
  unwritten += formatLine(entry, message);
}

function flush(): void {
  const bytes = Buffer.from(unwritten);
  unwritten = '';
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(file, bytes, at);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

/** Turns the bytes of the server's stderr into entries. A line has the time of its last bytes. */
function stderrTranscriber(): Pick<Transcriber, 'push'> {
  let time = 0;
  const read = lineReader((text) => text.trim() && add({ direction: 'in', time, stderr: true, text }), LONGEST_LINE);
  return {
    push(now, chunk): void {
      if (chunk) time = now;
      read(chunk);
    },
  };
}

flush();
const createParser = await loadStreamParser();
port.postMessage('started');

const transcribers = {
  in: new Transcriber('in', framing, createParser, add),
  out: new Transcriber('out', framing, createParser, add),
  stderr: stderrTranscriber(),
};
// The one entry that comes ready-made is the server's exit, which ends the run.
port.on('message', (passed: Traffic | Entry) => {
  if ('stream' in passed) transcribers[passed.stream].push(passed.time, passed.chunk);
  else add(passed);
  flush();
  if ('stream' in passed) Atomics.sub(backlog, 0, passed.chunk?.length ?? 0);
  else port.close();
});
