import { Command } from 'commander';
import type { Sending } from './client/handshakes.js';
import { withBridgeFlags, withInitFlags, withReplayFlags, withTapFlags, withTargetFlags } from './flags.js';
import { HELP, TOO_MANY_ARGUMENTS, version } from './help.js';
import { ExitCode } from './io/exit.js';

type CommandName = Exclude<keyof typeof HELP, 'program'>;

const TARGET = '(--url ADDRESS | -- COMMAND ARGS...)';

function withRemedy(name: CommandName, complaint: string): string {
  return complaint.includes('too many arguments') ? `${complaint}${TOO_MANY_ARGUMENTS[name]}\n` : complaint;
}

/** Runs the command that the arguments name, loading only its code. Resolves with the exit code. */
export async function runProgram(args: readonly string[]): Promise<number> {
  // Commander would mix what follows `--` with the optional params.
  const divide = args.includes('--') ? args.indexOf('--') : args.length;
  const server = args.slice(divide + 1);
  let exitCode: number = ExitCode.Success;

  const program = new Command('jsonrpc-duplex')
    .description('Call, bridge, tap, replay and see a JSON-RPC connection.')
    .version(version)
    .exitOverride()
    .addHelpText('after', HELP.program);
  const command = (name: CommandName, usage: string, description: string): Command =>
    program
      .command(name)
      .usage(usage)
      .description(description)
      .addHelpText('after', HELP[name])
      .configureOutput({ outputError: (text, write) => write(withRemedy(name, text)) })
      .showHelpAfterError(`Usage: jsonrpc-duplex ${name} ${usage}\nAdd --help for examples.`);

  const sendingCommand = (kind: Sending['kind'], description: string): Command =>
    withTargetFlags(command(kind, `METHOD [JSON | @FILE | -] [options] ${TARGET}`, description))
      .argument('<method>', 'the name of the method')
      .argument('[params]', 'JSON, @FILE, or - for stdin')
      .action(async (method, params, flags) => {
        const { sendOne } = await import('./client/send-one.js');
        exitCode = await sendOne({ kind, method, params }, server, flags);
      });
  const callCommand = sendingCommand('call', 'call a method, and print its result as JSON');
  withInitFlags(callCommand).option('--stream', "print a stream's values, one a line");
  sendingCommand('notify', 'send a notification');

  const describeCommand = command('describe', `[options] ${TARGET}`, "list a server's methods, from its rpc.discover");
  withInitFlags(withTargetFlags(describeCommand))
    .option('--json', 'print the whole OpenRPC document')
    .action(async (flags) => {
      const { describe } = await import('./client/describe.js');
      exitCode = await describe(server, flags);
    });

  const replCommand = command('repl', `[options] ${TARGET}`, 'hold a conversation, typed or from a script');
  withInitFlags(withTargetFlags(replCommand)).action(async (flags) => {
    const { repl } = await import('./repl/repl.js');
    exitCode = await repl(server, flags);
  });

  const bridgeUsage = '--listen ADDRESS [options] -- COMMAND ARGS...';
  const bridgeCommand = command('bridge', bridgeUsage, 'put a server on a WebSocket or a socket, one for each client');
  withBridgeFlags(bridgeCommand).action(async (flags) => {
    const { serveBridge } = await import('./bridge/serve-bridge.js');
    exitCode = await serveBridge(server, flags);
  });

  const tapUsage = '--out FILE [options] -- COMMAND ARGS...';
  withTapFlags(command('tap', tapUsage, 'stand in for a server, and record its traffic')).action(async (flags) => {
    const { tap } = await import('./tap/tap.js');
    await tap(server, flags);
  });

  withReplayFlags(command('replay', 'TRACE [options]', 'act as the server that a trace has recorded, on stdio'))
    .argument('<trace>', "a trace from tap or from VS Code's output panel")
    .action(async (trace, flags) => {
      const { replay } = await import('./replay/replay.js');
      exitCode = await replay(trace, flags);
    });

  command('report', 'FILE [--check] [--html OUT]', 'show where the time of a trace went, or what is wrong in it')
    .argument('<file>', "a trace from tap or from VS Code's output panel, or - for stdin")
    .option('--check', 'list what breaks the protocol in place of the table, and exit with 1 if anything does')
    .option('--html <out>', 'also write a timeline, as one page that needs no network')
    .action(async (file, flags) => {
      const { report } = await import('./report/report.js');
      exitCode = await report(file, flags);
    });

  await program.parseAsync(args.slice(0, divide), { from: 'user' });
  return exitCode;
}
