import type { ChildProcessByStdio } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import type { Readable, Writable } from 'node:stream';
import { ignore, within } from '../../base.js';
import type { Recorder } from './recorder.js';

/** The tapped program. Its stderr is ours. */
export type Server = ChildProcessByStdio<Writable, Readable, null>;

/** After the server's exit, how long its stdout may be silent before we stop waiting for its end, in ms. */
const QUIET_MS = 200;

/** Ends our stdout as the server has ended its own. Node never closes it, and the client may be waiting for that. */
async function endStdout(recorder: Recorder): Promise<void> {
  await new Promise((resolve) => process.stdout.write('', resolve));
  if (process.platform === 'win32') return;
  // No other file must get the number 1, since closing it would abort Node. So the other thread opens its own first.
  await recorder.started;
  closeSync(1);
  openSync(devNull, 'w');
}

/** Joins the two sides. Returns the function that waits until the client has been given all of the server's output. */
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
    for (let seen = -1; seen !== chunks || stdout.writableLength > 0; ) {
      seen = stdout.writableLength > 0 ? -1 : chunks;
      if (await within(QUIET_MS, delivered)) return;
      // After a long stall the timer fires before waiting input is read, so let that come first.
      await new Promise(setImmediate);
    }
  };
}
