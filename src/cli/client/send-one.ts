import { ignore } from '../../util/promises.js';
import type { TargetFlags } from '../flags.js';
import { ExitCode, exitCodeOf, interruptSignal } from '../io/exit.js';
import { readParams } from '../io/json.js';
import { printFailure, printValues } from '../io/terminal.js';
import { Conversation, printAnswer } from './conversation.js';
import { CONFIGURATION_DONE, type Sending } from './handshakes.js';

async function send(conversation: Conversation, sending: Sending, signal: AbortSignal): Promise<unknown> {
  const answer = conversation.send(sending, signal);
  // An adapter that does not know `configurationDone` does not wait for it either, so a failure does no harm.
  if (await conversation.needsConfiguration(sending, answer))
    conversation.send(CONFIGURATION_DONE, signal).catch(ignore);
  return answer;
}

/** `call`, `notify` and `describe`. Resolves with the exit code. */
export async function sendOne(
  { kind, method, params: argument }: Sending & { readonly params: string | undefined },
  server: readonly string[],
  flags: TargetFlags,
  print: (result: unknown) => void = (result) => printAnswer({ kind, method }, result),
): Promise<number> {
  const params = await readParams(argument);
  const conversation = await Conversation.open(server, flags);
  const signal = interruptSignal();
  try {
    await conversation.greet(signal);
    if (flags.stream) await printValues(conversation.stream({ kind, method, params }, signal), signal);
    else print(await send(conversation, { kind, method, params }, signal));
  } catch (error) {
    // The failure is printed before closing, which a stubborn server can drag out.
    printFailure(error);
    await conversation.close(signal);
    return exitCodeOf(error);
  }
  const failure = await conversation.close(signal);
  // A call has its answer by now, so a bad end counts only if it cut off our output. A notification has no answer.
  if (failure && (kind === 'notify' || 'unsentBytes' in failure)) throw failure;
  return ExitCode.Success;
}
