#!/usr/bin/env node
import { format } from 'node:util';
import { CommanderError } from 'commander';
import { ignore } from '../util/promises.js';
import { ExitCode, exitCodeOf } from './io/exit.js';
import { flushed, printFailure, printNote } from './io/terminal.js';
import { runProgram } from './program.js';

// The library logs with console.error, and what it logs may be the other side's text.
console.error = (...values: unknown[]) => printNote(format(...values), 'dim');

let outputFailure: Error | undefined;
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader that has seen enough, such as `head`, is no failure.
  if (error.code !== 'EPIPE') outputFailure ??= new Error(`Cannot write to stdout: ${error.message}`);
});
process.stderr.on('error', ignore);

function report(error: unknown): number {
  // Commander has already printed its complaint, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? ExitCode.Success : ExitCode.Usage;
  printFailure(error);
  return exitCodeOf(error);
}

const code = await runProgram(process.argv.slice(2)).catch(report);
await flushed(process.stdout);
const finalCode = outputFailure ? report(outputFailure) : code;
await flushed(process.stderr);
// An open stdin or an idle HTTP connection would keep the process alive.
process.exit(finalCode);
