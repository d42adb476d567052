// Reads the traffic and writes the trace, on a thread of its own. A throw ends the recording, and nothing else.

import { constants, writeSync } from 'node:fs';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { lineReader } from '../../node/child/stderr-tail.js';
import { loadStreamParser } from '../../wire/json/json-incremental.js';
import { createPrivateFile } from '../io/files.js';
import { stderrLine, TRACE_HEADER, withPid } from '../trace/format.js';
import type { LastLine, RecorderSetup, Traffic } from './recorder.js';
import { Transcriber } from './transcriber.js';

const RETRY_MS = 10;

/** A line that has no end by this length is recorded as it is. */
const LONGEST_LINE = 2 ** 16;

/** Turns the bytes of the server's stderr into lines of a trace file. A line has the time of its last bytes. */
function stderrTranscriber(write: (line: string) => void): Pick<Transcriber, 'push'> {
  let lastTime = 0;
  const read = lineReader((line) => line.trim() !== '' && write(stderrLine(lastTime, line)), LONGEST_LINE);
  return {
    push(time, chunk): void {
      if (chunk) lastTime = time;
      read(chunk);
    },
  };
}

function writeLines(file: number, lines: readonly string[]): void {
  const bytes = Buffer.from(lines.map((line) => `${withPid(line, process.pid)}\n`).join(''));
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(file, bytes, at);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

async function record(port: MessagePort, { path, framing, backlog }: RecorderSetup): Promise<void> {
  // Without O_NONBLOCK, a named pipe could hold this thread in a call that not even our exit interrupts.
  const file = createPrivateFile(path, constants.O_APPEND | constants.O_NONBLOCK);
  writeLines(file, [TRACE_HEADER]);
  const createParser = await loadStreamParser();
  port.postMessage('started');

  const lines: string[] = [];
  const keep = (line: string): void => void lines.push(line);
  const transcribers = {
    in: new Transcriber('in', framing, createParser, keep),
    out: new Transcriber('out', framing, createParser, keep),
    stderr: stderrTranscriber(keep),
  };
  port.on('message', (traffic: Traffic | LastLine) => {
    if (typeof traffic === 'string') {
      writeLines(file, [traffic]);
      return port.close();
    }
    const { stream, time, chunk } = traffic;
    transcribers[stream].push(time, chunk);
    writeLines(file, lines.splice(0));
    Atomics.sub(backlog, 0, chunk?.length ?? 0);
  });
}

await record(parentPort as MessagePort, workerData);
