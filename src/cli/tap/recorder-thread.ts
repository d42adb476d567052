// Reads the traffic and writes the trace, on a thread of its own. A throw ends the recording, and nothing else.

import { constants, writeSync } from 'node:fs';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { loadStreamParser } from '../../wire/json/json-incremental.js';
import { createPrivateFile } from '../io/files.js';
import { stderrLine, TRACE_HEADER, withPid } from '../trace/format.js';
import type { LastLine, RecorderSetup, Traffic } from './recorder.js';
import { Transcriber } from './transcriber.js';

const RETRY_MS = 10;

/** A line that has no end by this length is recorded as it is. */
const LONGEST_LINE = 2 ** 16;

/** Turns the bytes of the server's stderr into lines of a trace file. */
class StderrLines {
  readonly #decoder = new TextDecoder();
  readonly #write: (line: string) => void;
  #partial = '';
  /** When the last bytes came. */
  #time = 0;

  constructor(write: (line: string) => void) {
    this.#write = write;
  }

  /** Takes the bytes that passed at `time`, or with none, the end of the stream. */
  push(time: number, chunk: Uint8Array | undefined): void {
    if (chunk) this.#time = time;
    const lines = (this.#partial + this.#decoder.decode(chunk, { stream: chunk !== undefined })).split(/\r?\n/);
    const goesOn = chunk !== undefined && (lines.at(-1) as string).length < LONGEST_LINE;
    this.#partial = goesOn ? (lines.pop() as string) : '';
    for (const line of lines) if (line.trim() !== '') this.#write(stderrLine(this.#time, line));
  }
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
    stderr: new StderrLines(keep),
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
