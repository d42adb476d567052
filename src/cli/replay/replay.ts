import { setTimeout as sleep } from 'node:timers/promises';
import { msgpack } from '../../msgpack/index.js';
import { stdioPeer } from '../../node/child/stdio-peer.js';
import { dialects } from '../../protocol/dialects.js';
import { isMembers } from '../../util/values.js';
import { parse } from '../../wire/json/parse.js';
import { framingOf, type ReplayFlags } from '../flags.js';
import { exitAs, UsageError } from '../io/exit.js';
import { toJson, withBytes } from '../io/json.js';
import { flushed, inert, inFlags, printWarning } from '../io/terminal.js';
import type { Exit } from '../trace/format.js';
import { readRuns } from '../trace/read-trace.js';
import { Recording, type Step } from './recording.js';

/** How long a server that speaks first waits for the client to show its framing, in ms. */
const FRAMING_MS = 1000;
/** How long a response waits after MCP's progress, in ms. MCP's SDK drops progress that it reads along with it. */
const PROGRESS_MS = 100;

async function readRun(path: string, chosen: number | undefined): Promise<Recording> {
  if (path === '-') throw new UsageError("replay needs a file, since stdin is for the client's messages.");
  const runs = await readRuns(path, printWarning, () => new Recording());
  const run = runs[(chosen ?? runs.length) - 1];
  if (!run) throw new UsageError(`There is no run ${chosen} in ${path}. Its last is run ${runs.length}.`);
  if (!chosen && runs.length > 1) printWarning(`Playing the last of ${runs.length} runs. --run chooses another.`);
  return run.finish();
}

/** Acts as the server of a trace on stdio, until that server ended or the client goes. Resolves with the exit code. */
export async function replay(path: string, flags: ReplayFlags): Promise<number> {
  const recording = await readRun(path, flags.run);
  const framing = framingOf(flags);
  const isText = framing === 'newline' || framing === 'json-stream';
  // The messages go as they were recorded, so the peer takes no more from a dialect than its framing.
  const peer = stdioPeer({ framing, accept: isText ? [] : [msgpack()], exit: false });
  peer.on('warning', ({ message }) => printWarning(inFlags(message)));
  const raw = peer.raw();
  const send = (message: object): void => void raw.send(peer.codec.binary ? withBytes(message) : message);
  /** How the recorded server ended, once the replay has got there. */
  let exit: Exit | undefined;

  async function play(steps: readonly Step[], isBatch = false): Promise<void> {
    const batch: object[] = [];
    let hasMcpProgress = false;
    for (const step of steps) {
      if (exit) break;
      if (step.kind === 'exit') exit = step.exit;
      else if (step.kind === 'stderr') process.stderr.write(`${process.stderr.isTTY ? inert(step.text) : step.text}\n`);
      else if (step.kind === 'response' && isBatch) batch.push(step.message);
      else {
        if (step.kind === 'response' && hasMcpProgress) await sleep(PROGRESS_MS);
        hasMcpProgress ||= step.message.method === dialects.mcp.progress?.method;
        send(step.message);
      }
    }
    if (batch.length > 0) send(batch);
    if (exit) void peer.close();
  }

  async function respond(received: unknown): Promise<void> {
    await play(recording.takeOpening());
    if (exit) return;
    // A trace holds MessagePack's bytes as text, so they are compared in that form.
    const messages = [peer.codec.binary ? parse(toJson(received)) : received].flat().filter(isMembers);
    const steps = messages.flatMap((message) => recording.takeSteps(message, flags.exact === true));
    await play(steps, Array.isArray(received));
  }

  // One message is played after the other, and reading pauses meanwhile, so the end of the input cannot overtake them.
  let played = framing === 'auto' ? Promise.resolve() : play(recording.takeOpening());
  raw.onMessage((received) => {
    played = played.then(() => respond(received)).finally(peer.connection.wire.pause());
  });
  setTimeout(() => play(recording.takeOpening()), FRAMING_MS);

  const end = await peer.closed;
  if (end.reason === 'protocol' || end.reason === 'limit') throw end;
  if (!exit) return recording.codeOnLeaving;
  await Promise.all([process.stdout, process.stderr].map(flushed));
  return exitAs(exit);
}
