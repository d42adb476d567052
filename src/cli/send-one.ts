import { Conversation, type Sending } from './conversation.js';
import { ExitCode, exitCodeOf } from './exit.js';
import type { TargetFlags } from './flags.js';
import { interruptSignal } from './interrupt.js';
import { readParams } from './params.js';
import { printFailure, printResult } from './terminal.js';

/** `call` and `notify`. Resolves with the exit code. */
export async function sendOne(
  { kind, method, params: argument }: Sending & { readonly params: string | undefined },
  server: readonly string[],
  flags: TargetFlags,
): Promise<number> {
  const params = await readParams(argument);
  const conversation = await Conversation.open(server, flags);
  try {
    const result = await conversation.send({ kind, method, params }, interruptSignal());
    if (kind === 'call') printResult(result);
  } catch (error) {
    // Said before closing, which a stubborn server can drag out.
    printFailure(error);
    await conversation.close();
    return exitCodeOf(error);
  }
  const failure = await conversation.close();
  // A notification has no answer, so only the end of the connection can show that it went nowhere.
  if (failure && kind === 'notify') throw failure;
  return ExitCode.Success;
}
