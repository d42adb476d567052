import { constants } from 'node:os';
import { RpcError } from '../../protocol/errors.js';
import { abortError } from '../../util/abort.js';
import { ignore } from '../../util/promises.js';
import { messageOf } from '../../util/values.js';

/** What the command exits with. `tap` and `replay` exit as their server does instead. */
export const ExitCode = { Success: 0, ErrorAnswer: 1, Usage: 2, NoAnswer: 3, Interrupted: 130 } as const;

const codeForSignal = (signal: NodeJS.Signals): number => 128 + constants.signals[signal];

/** The arguments, or a file that they name, cannot be used. */
export class UsageError extends Error {}

/** An MCP tool has failed. That is an error answer, though it comes as a result. */
export class ToolError extends Error {}

/** The exit code for a failure. The library refuses bad options and params with a `TypeError`. */
export function exitCodeOf(error: unknown): number {
  if (error instanceof RpcError || error instanceof ToolError) return ExitCode.ErrorAnswer;
  if (error instanceof UsageError || error instanceof TypeError) return ExitCode.Usage;
  return (error as Error | undefined)?.name === 'AbortError' ? ExitCode.Interrupted : ExitCode.NoAnswer;
}

/** The error for a file that cannot be read or written. */
export function fileError(action: 'read' | 'write', path: string, cause: unknown): UsageError {
  const reasons: Record<string, string> = {
    ENOENT: action === 'read' ? 'there is no such file' : 'its folder does not exist',
    EISDIR: 'it is a folder',
    EACCES: 'permission is denied',
    ENOSPC: 'the disk is full',
    ENXIO: 'it is a pipe that nothing reads',
  };
  const reason = reasons[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause);
  return new UsageError(`Cannot ${action} ${path}: ${reason}.`, { cause });
}

/** Cancels a wait, as Ctrl-C does. */
export function cancel(controller: AbortController): void {
  controller.abort(abortError('Cancelled.'));
}

/** Resolves with the exit code for the first of these signals, so that we can end in good order. A second exits at once. */
export function firstSignal(...signals: NodeJS.Signals[]): Promise<number> {
  let isStopping = false;
  return new Promise((resolve) => {
    for (const signal of signals) {
      process.on(signal, () => {
        // Exiting kills the children.
        if (isStopping) process.exit(codeForSignal(signal));
        isStopping = true;
        resolve(codeForSignal(signal));
      });
    }
  });
}

/** Fires on Ctrl-C. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  void firstSignal('SIGINT').then(() => cancel(controller));
  return controller.signal;
}

/** Ends as a server did: by its signal, or else with the exit code that this returns. */
export function exitAs({ code = 1, signal = '' }: { code?: number; signal?: string }): number {
  if (!Object.hasOwn(constants.signals, signal)) return code;
  // Removing the last listener brings back the system's default, even for the signals that Node treats specially.
  if (signal !== 'SIGKILL') process.on(signal, ignore).removeAllListeners(signal);
  process.kill(process.pid, signal);
  return codeForSignal(signal as NodeJS.Signals);
}
