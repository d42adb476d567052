import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { BlockList, isIPv6 } from 'node:net';
import type { Address } from '../../node/server/address.js';
import type { ClientInfo } from '../../node/server/guards.js';
import { UsageError } from '../io/exit.js';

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

/** The tokens that a client shows: in a header, or in its address, since a browser can set no header. */
function shownTokens({ headers, url = '' }: ClientInfo): string[] {
  const inHeader = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
  const query = new URLSearchParams(url.replace(/^[^?]*/, '').replaceAll('+', '%2B'));
  return [inHeader ?? '', query.get('token') ?? ''];
}

/**
 * The token that clients must show: the given one, or a new one. `false` stands for `--no-token`.
 * Throws if the address would let strangers run the command.
 */
export function chooseToken(address: Address, given: string | false | undefined): string | undefined {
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

/** Makes the function that lets in only the clients that show this token. */
export function tokenCheck(token: string): (client: ClientInfo) => boolean {
  const expected = digest(token);
  return (client) => shownTokens(client).some((shown) => timingSafeEqual(digest(shown), expected));
}
