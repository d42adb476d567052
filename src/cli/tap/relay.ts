import type { ChildProcessWithoutNullStreams as Server } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { ignore } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import { flushed } from '../io/terminal.js';
import type { Recorder } from './recorder.js';

/** After the server's exit, how long its stdout may be silent before we stop waiting for its end, in ms. */
const QUIET_MS = 200;
/** After the server's exit, how long the client has to read the rest of its stderr, in ms. Some never read it. */
const STDERR_MS = 3000;

/** Ends our stdout as the server has ended its own. Node never closes it, and the client may be waiting for that. */
async function endStdout(recorder: Recorder): Promise<void> {
  await flushed(process.stdout);
  if (process.platform === 'win32') return;
  // No other file must get the number 1, since closing it would abort Node. So the other thread opens its own first.
  await recorder.started;
  closeSync(1);
  openSync(devNull, 'w');
}

/** Joins the two sides. Returns the function that, after the server's exit, waits until all its output is passed on. */
export function relay(server: Server, recorder: Recorder): () => Promise<void> {
  const { stdin, stdout } = process;
  stdin.on('error', () => server.stdin.end());
  // A server that has closed its stdin must not block the client's writes.
  server.stdin.on('error', () => stdin.resume());
  // The server learns that the client has gone in the usual way, by a failed write.
  stdout.on('error', () => server.stdout.destroy());
  server.stdout.on('error', ignore);

  stdin.pipe(server.stdin);
  server.stdout.pipe(stdout, { end: false });
  let chunks = 0;
  stdin.on('data', (chunk: Buffer) => recorder.record('out', chunk));
  server.stdout.on('data', (chunk: Buffer) => {
    chunks++;
    recorder.record('in', chunk);
  });
  const delivered = new Promise((resolve) => server.stdout.once('close', resolve)).then(() => endStdout(recorder));

  // The end never comes if a process that the server has left behind holds the pipe open.
  return async () => {
    // So this also stops once a whole wait has gone by with no new chunk and nothing left to write.
    for (let seen = -1; seen !== chunks || stdout.writableLength > 0; ) {
      seen = stdout.writableLength > 0 ? -1 : chunks;
      if (await within(QUIET_MS, delivered)) return;
      // After a long stall the timer fires before waiting input is read, so let that come first.
      await new Promise(setImmediate);
    }
  };
}

/** Passes the server's stderr on as ours. Returns the function that passes on what is left of it after the exit. */
export function relayStderr({ stderr }: Server, recorder: Recorder): () => Promise<void> {
  const closed = new Promise((resolve) => stderr.once('close', resolve));
  stderr.on('error', ignore).on('data', (chunk: Buffer) => recorder.record('stderr', chunk));
  stderr.pipe(process.stderr);
  // If the client has closed its end, the trace is the only place where the log is still seen.
  process.stderr.on('error', () => stderr.resume());

  return async () => {
    // What is left fits in a pipe, so it is read without waiting for the client.
    stderr.unpipe().on('data', (chunk: Buffer) => process.stderr.write(chunk));
    stderr.resume();
    await within(QUIET_MS, closed);
    await new Promise(setImmediate);
    stderr.destroy();
    await within(STDERR_MS, flushed(process.stderr));
  };
}
