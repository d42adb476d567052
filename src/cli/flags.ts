import { type Command, InvalidArgumentError, Option } from 'commander';
import { type DialectName, dialects, type FramingName } from '../protocol/dialects.js';

const FRAMINGS: readonly FramingName[] = ['content-length', 'newline', 'length-prefix', 'json-stream', 'auto'];
const MS_PER_UNIT = { ms: 1, s: 1000, m: 60_000, min: 60_000 };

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
  readonly verbose?: boolean;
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

/** `--framing`, with its choices. */
export function framingFlag(description: string): Option {
  return new Option('--framing <name>', description).choices(FRAMINGS);
}

/** Adds the flags of `TargetFlags` to a command. */
export function withTargetFlags(command: Command): Command {
  return command
    .option('--url <address>', 'tcp://, tls://, unix:, ws://, wss://, http:// or https://')
    .addOption(framingFlag("how messages are kept apart; by default the dialect's"))
    .addOption(new Option('--dialect <name>', "the other side's conventions").choices(Object.keys(dialects)))
    .addOption(new Option('--msgpack', 'send MessagePack instead of JSON').conflicts('xmlrpc'))
    .option('--xmlrpc', 'speak XML-RPC (HTTP only)')
    .option('--timeout <time>', 'ms, or a time such as 5s; by default none, or 60s over HTTP', parseTimeout)
    .option('-H, --header <header>', '"Name: value", for HTTP and WebSocket; may be repeated', addHeader)
    .option('--ca <file>', 'the certificates to trust (PEM)')
    .option('--cert <file>', 'the client certificate (PEM)')
    .option('--key <file>', "the client certificate's key (PEM)")
    .option('-v, --verbose', "show every message, and the server's stderr");
}
