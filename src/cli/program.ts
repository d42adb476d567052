import { Command, InvalidArgumentError, Option } from 'commander';
import { dialects, type FramingName } from '../protocol/dialects.js';
import type { Sending } from './client/handshakes.js';
import { TOKEN_VARIABLE } from './flags.js';
import { HELP, TOO_MANY_ARGUMENTS, version } from './help.js';
import { ExitCode } from './io/exit.js';

type CommandName = Exclude<keyof typeof HELP, 'program'>;

const TARGET = '(--url ADDRESS | -- COMMAND ARGS...)';

const FRAMINGS: readonly FramingName[] = ['content-length', 'newline', 'length-prefix', 'json-stream', 'auto'];
const MS_PER_UNIT = { ms: 1, s: 1000, m: 60_000, min: 60_000 };

function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number, 1 or more.');
  return Number(text);
}

function addOrigin(origin: string, origins: readonly string[] = []): string[] {
  return [...origins, origin];
}

function parseTimeout(text: string): number {
  if (text === 'Infinity') return Infinity;
  const [, amount, unit = 'ms'] = /^(\d*\.?\d+) ?(ms|s|m|min)?$/.exec(text.trim()) ?? [];
  if (amount === undefined) throw new InvalidArgumentError('Give a number of ms, or a time such as 5s or 2m.');
  return Number(amount) * MS_PER_UNIT[unit as keyof typeof MS_PER_UNIT];
}

function addHeader(text: string, headers: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:(.*)$/.exec(text) ?? [];
  if (name === undefined || value === undefined) throw new InvalidArgumentError('Write it as "Name: value".');
  return { ...headers, [name.toLowerCase()]: value.trim() };
}

function framingFlag(description: string): Option {
  return new Option('--framing <name>', description).choices(FRAMINGS);
}

function dialectFlag(description: string): Option {
  return new Option('--dialect <name>', description).choices(Object.keys(dialects));
}

/** `tap` and `replay` take the flags that describe a server, so that a line of `repl` carries over. */
function withServerFlags(command: Command): Command {
  return command
    .addOption(framingFlag("how to read the traffic; by default the dialect's, or with none, auto"))
    .addOption(dialectFlag("read the traffic in this dialect's framing"))
    .option('--msgpack', 'changes nothing, since MessagePack is always recognised');
}

/** Adds the flags that ask for a handshake to a command. */
function withInitFlags(command: Command): Command {
  const initParams = new Option('--init-params <json>', "JSON or @FILE, merged into the handshake's params");
  return command
    .option('--init', "make the dialect's handshake first, and say its goodbye last")
    .addOption(initParams.implies({ init: true }));
}

/** Adds the flags that name a target to a command. */
function withTargetFlags(command: Command): Command {
  return command
    .option('--url <address>', 'tcp://, tls://, unix:, ws://, wss://, http:// or https://')
    .addOption(framingFlag("how messages are kept apart; by default the dialect's"))
    .addOption(dialectFlag("the other side's conventions"))
    .addOption(new Option('--msgpack', 'send MessagePack instead of JSON').conflicts('xmlrpc'))
    .option('--xmlrpc', 'speak XML-RPC (HTTP only)')
    .option('--timeout <time>', 'ms, or a time such as 5s; by default none, or 60s over HTTP', parseTimeout)
    .option('-H, --header <header>', '"Name: value", for HTTP and WebSocket; may be repeated', addHeader)
    .option('--proxy <url>', 'send HTTP through this proxy')
    .option('--ca <file>', 'the certificates to trust (PEM)')
    .option('--cert <file>', 'the client certificate (PEM)')
    .option('--key <file>', "the client certificate's key (PEM)")
    .option('-v, --verbose', "show every message, and the server's stderr");
}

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
  command('bridge', bridgeUsage, 'put a server on a WebSocket or a socket, one for each client')
    .requiredOption('--listen <address>', 'ws://, wss://, tcp://, tls:// or unix:; port 0 takes a free port')
    .option('--origin <origin>', 'let web pages from there connect; may be repeated', addOrigin)
    .option('--max-peers <count>', 'the most clients at a time', parseCount, 16)
    .addOption(
      new Option('--token <secret>', 'what a WebSocket client must show; by default a new one').env(TOKEN_VARIABLE),
    )
    .option('--no-token', 'let in every user of this machine; for loopback only')
    .addOption(framingFlag("how the server and a socket's clients keep messages apart; by default the dialect's"))
    .addOption(dialectFlag("the server's conventions"))
    .option('--cert <file>', 'the certificate, for wss:// and tls:// (PEM)')
    .option('--key <file>', "the certificate's key (PEM)")
    .option('-v, --verbose', "show every message, and the servers' stderr")
    .action(async (flags) => {
      const { serveBridge } = await import('./bridge.js');
      exitCode = await serveBridge(server, flags);
    });

  const tapUsage = '--out FILE [options] -- COMMAND ARGS...';
  const tapCommand = command('tap', tapUsage, 'stand in for a server, and record its traffic');
  tapCommand.requiredOption(
    '-o, --out <file>',
    'the trace file to append to; {pid} in its name becomes the process id',
  );
  withServerFlags(tapCommand).action(async (flags) => {
    const { tap } = await import('./tap/tap.js');
    await tap(server, flags);
  });

  withServerFlags(command('replay', 'TRACE [options]', 'act as the server that a trace has recorded, on stdio'))
    .option('--exact', 'answer a call whose params were not recorded with an error')
    .option('--run <number>', 'which run of the file to play, from 1; by default the last', parseCount)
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
