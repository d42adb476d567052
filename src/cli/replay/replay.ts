import { msgpack } from '../../msgpack/index.js';
import { stdioPeer } from '../../node/child/stdio-peer.js';
import type { Peer } from '../../peer/peer.js';
import type { RawConnection } from '../../peer/raw.js';
import { dialects } from '../../protocol/dialects.js';
import { ErrorCode } from '../../protocol/errors.js';
import { errorResponse } from '../../protocol/messages.js';
import { isMembers, type Members, type Untyped } from '../../util/values.js';
import { parse } from '../../wire/json/parse.js';
import { framingOf, type ReplayFlags } from '../flags.js';
import { exitAs, UsageError } from '../io/exit.js';
import { toJson, withBytes } from '../io/json.js';
import { flushed, inert, inFlags, printWarning } from '../io/terminal.js';
import type { Exit } from '../trace/format.js';
import { meaningOf, type Request } from '../trace/meaning.js';
import { readRuns } from '../trace/read-trace.js';
import { firstDifference, Recording, type Step, valueAt } from './recording.js';

/** How long a server that speaks first waits for the client to show its framing, in ms. */
const FRAMING_MS = 1000;
/** How long an answer waits after MCP's progress, in ms. MCP's SDK drops progress that it reads along with the answer. */
const PROGRESS_MS = 100;

/** An error answer, in the form of the call: JSON-RPC's, or a debug adapter's. */
function refusalOf({ id, seq, command, method }: Untyped, code: number, message: string): object {
  if (method !== undefined) return errorResponse(id, code, message);
  return { seq: 0, type: 'response', request_seq: seq, command, success: false, message };
}

/** Acts as the recorded server towards one client. */
class Player {
  /** How the recorded server ended, once the replay has got there. */
  exit: Exit | undefined;
  readonly #recording: Recording;
  readonly #isExact: boolean;
  readonly #peer: Peer;
  readonly #raw: RawConnection;
  /** While a batch is played, the answers to its calls. */
  #batch: object[] | undefined;
  /** While an answer waits, the messages that the client has sent since. */
  #held: unknown[] | undefined;

  constructor(recording: Recording, peer: Peer, isExact: boolean) {
    this.#recording = recording;
    this.#isExact = isExact;
    this.#peer = peer;
    this.#raw = peer.raw();
    this.#raw.onMessage((message) => this.#receive(message));
  }

  /** Plays what the server did before it was asked anything. Only the first call does something. */
  open(): void {
    this.#play(this.#recording.opening.splice(0));
  }

  #receive(received: unknown): void {
    if (this.#held?.push(received)) return;
    this.open();
    this.#batch = Array.isArray(received) ? [] : undefined;
    // A trace holds MessagePack's bytes as text, so they are compared in that form.
    const entries = [this.#peer.codec.binary ? parse(toJson(received)) : received].flat();
    for (const message of entries.filter(isMembers)) {
      const meaning = this.exit ? undefined : meaningOf(message);
      if (meaning && 'method' in meaning) this.#receiveRequest(message, meaning);
      else if (meaning) this.#play(this.#recording.afterAnswer(meaning.id));
    }
    if (this.#batch?.length) this.#send(this.#batch);
  }

  #receiveRequest(message: Members, request: Request): void {
    const { id, method, params, cancels } = request;
    const cue = this.#recording.find(request);
    if (!cue) {
      if (id !== undefined)
        this.#refuse(message, ErrorCode.MethodNotFound, `The trace has no call of "${method}" left.`);
      return;
    }
    // A cancellation holds an id, and ids may differ.
    const path = cancels ? undefined : firstDifference(params, cue.params);
    const difference = path && `"${method}" differs from line ${cue.line} of the trace in ${path}.`;
    if (difference && this.#isExact && id !== undefined) {
      this.#refuse(message, ErrorCode.InternalError, difference);
      return;
    }
    if (difference) printWarning(`${difference} That line is played all the same.`);
    if (id !== undefined && !cue.steps.some(({ kind }) => kind === 'answer' || kind === 'exit')) {
      printWarning(`"${method}" has no answer in the trace (line ${cue.line}), so it gets none.`);
    }
    this.#recording.use(request, cue);
    this.#play(cue.steps, message);
  }

  /** `call` is the client's new call, whose id and tokens replace the recorded ones. */
  #play(steps: readonly Step[], call: Members = {}): void {
    let hasMcpProgress = false;
    for (const [index, step] of steps.entries()) {
      if (step.kind === 'answer' && hasMcpProgress && !this.#batch) {
        this.#playLater(steps.slice(index), call);
        return;
      }
      if (step.kind === 'stderr') process.stderr.write(`${process.stderr.isTTY ? inert(step.text) : step.text}\n`);
      else if (step.kind === 'exit') this.#end(step.exit);
      else if (step.kind === 'progress') {
        const token = valueAt(call.params, step.tokenPath);
        const params = { ...(step.message.params as Members), [step.tokenKey]: token };
        if (token !== undefined) this.#send({ ...step.message, params });
        hasMcpProgress ||= token !== undefined && step.message.method === dialects.mcp.progress?.method;
      } else if (step.kind === 'message') this.#send(step.message);
      else this.#answer({ ...step.message, ...('method' in call ? { id: call.id } : { request_seq: call.seq }) });
    }
  }

  /** The client's next messages wait too, so that the order stays the same in every replay. */
  #playLater(steps: readonly Step[], call: Members): void {
    const resume = this.#peer.connection.wire.pause();
    const held: unknown[] = [];
    this.#held = held;
    setTimeout(() => {
      this.#held = undefined;
      this.#play(steps, call);
      for (const message of held) this.#receive(message);
      resume();
    }, PROGRESS_MS);
  }

  #refuse(call: Members, code: number, reason: string): void {
    printWarning(reason);
    this.#answer(refusalOf(call, code, reason));
  }

  #answer(response: object): void {
    if (this.#batch) this.#batch.push(response);
    else this.#send(response);
  }

  #send(message: object): void {
    void this.#raw.send(this.#peer.codec.binary ? withBytes(message) : message);
  }

  #end(exit: Exit): void {
    this.exit = exit;
    // The answers of a batch are still to be sent.
    queueMicrotask(() => void this.#peer.close());
  }
}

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
  // The messages go as they were recorded, so the peer takes no more from a dialect than its framing.
  const peer = stdioPeer({ framing, accept: [msgpack()], exit: false });
  peer.on('warning', ({ message }) => printWarning(inFlags(message)));
  const player = new Player(recording, peer, flags.exact === true);
  if (framing === 'auto') setTimeout(() => player.open(), FRAMING_MS);
  else player.open();

  const end = await peer.closed;
  if (end.reason === 'protocol' || end.reason === 'limit') throw end;
  if (!player.exit) return recording.codeOnLeaving;
  await Promise.all([process.stdout, process.stderr].map(flushed));
  return exitAs(player.exit);
}
