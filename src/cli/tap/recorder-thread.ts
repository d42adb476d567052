// Reads the traffic and writes the trace, on a thread of its own. A throw ends the recording, and nothing else.
import { constants, fchmodSync, fstatSync, openSync, writeSync } from 'node:fs';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { loadStreamParser } from '../../base.js';
import { TRACE_HEADER } from '../trace-file.js';
import type { RecorderSetup, Traffic } from './recorder.js';
import { Transcriber } from './transcriber.js';

const OWNER_ONLY = 0o600;
const RETRY_MS = 10;

function create(path: string): number {
  // Without O_NONBLOCK, a named pipe could hold this thread in a call that not even our exit interrupts.
  const { O_WRONLY, O_CREAT, O_TRUNC, O_NONBLOCK } = constants;
  const file = openSync(path, O_WRONLY | O_CREAT | O_TRUNC | O_NONBLOCK, OWNER_ONLY);
  // A file that was there before has kept its mode.
  const stats = fstatSync(file);
  if (stats.isFile() && stats.uid === process.getuid?.()) fchmodSync(file, OWNER_ONLY);
  return file;
}

function writeLines(file: number, lines: readonly string[]): void {
  const bytes = Buffer.from(lines.map((line) => `${line}\n`).join(''));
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
  const file = create(path);
  writeLines(file, [TRACE_HEADER]);
  const createParser = await loadStreamParser();
  port.postMessage('started');

  const lines: string[] = [];
  const keep = (line: string): void => void lines.push(line);
  const transcribers = {
    in: new Transcriber('in', framing, createParser, keep),
    out: new Transcriber('out', framing, createParser, keep),
  };
  port.on('message', (traffic: Traffic | null) => {
    if (traffic === null) return port.close();
    const { direction, time, chunk } = traffic;
    transcribers[direction].push(time, chunk);
    writeLines(file, lines.splice(0));
    Atomics.sub(backlog, 0, chunk?.length ?? 0);
  });
}

await record(parentPort as MessagePort, workerData);
