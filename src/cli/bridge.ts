import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { BlockList, isIPv6 } from 'node:net';
import { bridge } from '../adapters/bridge.js';
import { spawnPeer } from '../node/child/spawn-peer.js';
import { type Address, parseAddress } from '../node/server/address.js';
import type { ClientInfo, Refusal } from '../node/server/guards.js';
import { listen } from '../node/server/listen.js';
import type { PeerOptions } from '../peer/options.js';
import type { Peer } from '../peer/peer.js';
import { dialects } from '../protocol/dialects.js';
import { isCalm } from '../protocol/errors.js';
import { logTrace } from '../protocol/trace.js';
import { type BridgeFlags, TOKEN_VARIABLE } from './flags.js';
import { firstSignal, UsageError } from './io/exit.js';
import { readTls } from './io/files.js';
import { inFlags, printNote, printWarning } from './io/terminal.js';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

/** Any name but `localhost` may stand for any address, so it counts as open to other machines. */
function isLocal(address: Address): boolean {
  if (address.url === undefined) return true;
  const { host } = address.endpoint;
  return host === 'localhost' || LOOPBACK.check(host, isIPv6(host) ? 'ipv6' : 'ipv4');
}

/** Digests have one length, so the time that a comparison takes tells nothing of the token, not even its length. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Whether a client has sent the token: in a header, or in its address, since a browser can set no header. */
function hasToken({ headers, url = '' }: ClientInfo, token: string): boolean {
  const inHeader = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
  const inQuery = new URLSearchParams(url.replace(/^[^?]*/, '').replaceAll('+', '%2B')).get('token');
  return [inHeader, inQuery].some((sent) => timingSafeEqual(digest(sent ?? ''), digest(token)));
}

/**
 * The token that clients must show: the given one, or a new one. `false` stands for `--no-token`.
 * Throws if the address would let strangers run the command.
 */
function chooseToken(address: Address, given: string | false | undefined): string | undefined {
  const isWebSocket = address.protocol === 'ws';
  if (typeof given === 'string') {
    if (!isWebSocket) throw new UsageError('--token needs ws:// or wss://, since a socket cannot send one.');
    if (!/^[!-~]+$/.test(given)) throw new UsageError('--token must be printable ASCII with no blank, and not empty.');
    return given;
  }
  if (isWebSocket && given === undefined) return randomBytes(24).toString('base64url');
  if (!isLocal(address)) {
    const danger = `Anyone who can reach ${address.shown} could run the command.`;
    throw new UsageError(`${danger} Listen on 127.0.0.1, or on ws:// or wss:// with a token.`);
  }
  // A socket file needs no token, since only its owner may open it.
  if (given === false || address.url === undefined) return undefined;
  const danger = `${address.shown} can carry no token, so every user of this machine could run the command.`;
  throw new UsageError(`${danger} Listen on ws:// or unix:, or add --no-token to allow that.`);
}

function checkAddress({ protocol, isSecure }: Address, { origin, cert, key }: BridgeFlags): void {
  if (protocol === 'http') throw new UsageError('--listen needs ws://, wss://, tcp://, tls:// or unix:, not HTTP.');
  if (origin && protocol !== 'ws') throw new UsageError('--origin needs ws:// or wss://, which alone let a page in.');
  if (isSecure && !(cert && key)) throw new UsageError('wss:// and tls:// need --cert and --key.');
  if (!isSecure && (cert || key)) throw new UsageError('--cert and --key need a wss:// or tls:// address.');
}

/** Both sides speak the same protocol. Translating it to JSON-RPC and back would only lose some of its members. */
function protocolOf({ dialect = 'default', framing }: BridgeFlags): PeerOptions {
  const { envelope, ...untranslated } = dialects[dialect];
  return { dialect: untranslated, framing };
}

function printRefusal({ reason, message, remoteAddress = 'a client' }: Refusal): void {
  printWarning(`Refused ${remoteAddress}. ${reason === 'authorize' ? 'It lacks the right token.' : inFlags(message)}`);
}

/** Starts the command for one client, and resolves once both have ended. */
async function serveClient(client: Peer, name: string, server: readonly string[], flags: BridgeFlags): Promise<void> {
  const note = (text: string): void => printNote(`${name}: ${text}`, 'dim');
  const child = spawnPeer(server[0] as string, server.slice(1), {
    ...protocolOf(flags),
    env: { ...process.env, [TOKEN_VARIABLE]: undefined },
    ...(flags.verbose && { trace: logTrace({ write: note }), stderr: note }),
  });
  for (const peer of [client, child]) peer.on('warning', ({ message }) => printWarning(`${name}: ${inFlags(message)}`));
  note('connected');
  const end = await bridge(client, child);
  for (const [side, peer] of Object.entries({ client, server: child })) {
    const { unsentBytes } = await peer.closed;
    if (unsentBytes) printWarning(`${name}: The ${side} stopped reading, with ${unsentBytes} bytes unsent.`);
  }
  if (isCalm(end)) note('ended');
  else printWarning(`${name}: ${inFlags(end.message)}`);
}

/** `bridge`: gives each client a server of its own, until a signal comes. Resolves with the exit code. */
export async function serveBridge(server: readonly string[], flags: BridgeFlags): Promise<number> {
  if (!server[0])
    throw new UsageError('Name the server after --, as in: bridge --listen ws://127.0.0.1:3000 -- clangd');
  const stopped = firstSignal('SIGINT', 'SIGTERM', 'SIGHUP');
  const address = parseAddress(flags.listen);
  checkAddress(address, flags);
  const token = chooseToken(address, flags.token);
  const listener = await listen(flags.listen, {
    ...protocolOf(flags),
    origins: flags.origin,
    maxPeers: flags.maxPeers,
    authorize: token === undefined ? undefined : (client) => hasToken(client, token),
    tls: await readTls(flags),
    // A client has the server to itself, as an editor would, so its errors are no secret.
    maskErrors: false,
  });

  const serving = new Set<Promise<unknown>>();
  let count = 0;
  listener.on('peer-refused', printRefusal);
  listener.on('peer-accepted', (client) => {
    const served = serveClient(client, `client ${++count}`, server, flags).finally(() => serving.delete(served));
    serving.add(served);
    return served;
  });
  // The token is printed only if the user does not know it yet.
  process.stdout.write(`${listener.address}${token === undefined || flags.token ? '' : `?token=${token}`}\n`);

  const exitCode = await stopped;
  await listener.close();
  await Promise.allSettled(serving);
  return exitCode;
}
