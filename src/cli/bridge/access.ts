import { createHash, timingSafeEqual } from 'node:crypto';
import { BlockList, isIPv6 } from 'node:net';
import type { Address } from '../../node/server/address.js';
import type { ClientInfo } from '../../node/server/guards.js';
import { UsageError } from '../exit.js';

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

/** The check of each client, if there is a token. Throws if the address would let other machines in without one. */
export function tokenCheck(address: Address, token: string | undefined): ((client: ClientInfo) => boolean) | undefined {
  if (token === undefined) {
    if (isLocal(address)) return undefined;
    const danger = `Anyone who can reach ${address.shown} could run the command.`;
    throw new UsageError(`${danger} Listen on 127.0.0.1, or add --token and listen on ws:// or wss://.`);
  }
  if (address.protocol !== 'ws') throw new UsageError('--token needs ws:// or wss://, since a socket cannot send one.');
  if (!/^[!-~]+$/.test(token)) throw new UsageError('--token must be printable ASCII with no blank, and not empty.');
  const expected = digest(token);
  return (client) => shownTokens(client).some((shown) => timingSafeEqual(digest(shown), expected));
}
