import { type Command, InvalidArgumentError, Option } from 'commander';
import { type DialectName, dialects, type FramingName } from '../protocol/dialects.js';

const FRAMINGS: readonly FramingName[] = ['content-length', 'newline', 'length-prefix', 'json-stream', 'auto'];
const MS_PER_UNIT = { ms: 1, s: 1000, m: 60_000, min: 60_000 };

/** The addresses that `HttpClient` takes. */
export const HTTP_ADDRESS = /^https?:/i;
/** The addresses that have headers, and no framing. */
export const WEB_ADDRESS = /^(http|ws)s?:/i;

/** Gives `bridge` its token where other users cannot see it, as they can the arguments. */
export const TOKEN_VARIABLE = 'JSONRPC_DUPLEX_TOKEN';

type Headers = Record<string, string>;

/** The flags that say where to connect, and how. */
export interface TargetFlags {
  readonly url?: string;
  readonly framing?: FramingName;
  readonly dialect?: DialectName;
  readonly msgpack?: boolean;
  readonly xmlrpc?: boolean;
  readonly timeout?: number;
  readonly header?: Headers;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly proxy?: string;
  readonly verbose?: boolean;
  readonly init?: boolean;
  readonly initParams?: string;
  readonly stream?: boolean;
}

/** The flags of `tap`. */
export interface TapFlags extends Pick<TargetFlags, 'framing' | 'dialect'> {
  readonly out: string;
}

/** The flags of `replay`. */
export interface ReplayFlags extends Pick<TargetFlags, 'framing' | 'dialect'> {
  readonly exact?: boolean;
  readonly run?: number;
}

/** The framing in which `tap` and `replay` read a client's messages. */
export function framingOf({ framing, dialect }: TapFlags | ReplayFlags): FramingName {
  return framing ?? (dialect && dialects[dialect].framing) ?? 'auto';
}

/** The flags of `bridge`. */
export interface BridgeFlags extends Pick<TargetFlags, 'framing' | 'dialect' | 'cert' | 'key' | 'verbose'> {
  readonly listen: string;
  readonly origin?: readonly string[];
  readonly maxPeers: number;
  /** `false` stands for `--no-token`. */
  readonly token?: string | false;
}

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

function addHeader(text: string, headers: Headers = {}): Headers {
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

/** Adds the flags of `tap` to a command. */
export function withTapFlags(command: Command): Command {
  const out = 'the trace file to append to; {pid} in its name becomes the process id';
  return withServerFlags(command.requiredOption('-o, --out <file>', out));
}

/** Adds the flags of `replay` to a command. */
export function withReplayFlags(command: Command): Command {
  return withServerFlags(command)
    .option('--exact', 'answer a call whose params were not recorded with an error')
    .option('--run <number>', 'which run of the file to play, from 1; by default the last', parseCount);
}

/** Adds the flags of `bridge` to a command. */
export function withBridgeFlags(command: Command): Command {
  return command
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
    .option('-v, --verbose', "show every message, and the servers' stderr");
}

/** Adds the flags that ask for a handshake to a command. */
export function withInitFlags(command: Command): Command {
  const initParams = new Option('--init-params <json>', "JSON or @FILE, merged into the handshake's params");
  return command
    .option('--init', "make the dialect's handshake first, and say its goodbye last")
    .addOption(initParams.implies({ init: true }));
}

/** Adds the flags that name a target to a command. */
export function withTargetFlags(command: Command): Command {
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
