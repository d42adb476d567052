import type { ChildProcess } from 'node:child_process';
import { type Config, loadConfig } from '../../node/http/config.js';
import type { Peer } from '../../peer/peer.js';
import type { Client } from '../../protocol/client.js';
import type { Dialect, DialectName } from '../../protocol/dialects.js';
import { logTrace } from '../../protocol/trace.js';
import { messageOf } from '../../util/values.js';
import type { Codec } from '../../wire/codec.js';
import { HTTP_ADDRESS, type TargetFlags, WEB_ADDRESS } from '../flags.js';
import { UsageError } from '../io/exit.js';
import { readTls, TLS_FLAGS } from '../io/files.js';
import { printNote } from '../io/terminal.js';

/** Whatever the command talks to. */
export interface Target {
  readonly client: Client;
  /** Absent over HTTP, where the other side can only answer. */
  readonly peer?: Peer;
  /** The server, if we have started it. */
  readonly child?: ChildProcess;
}

/** Refuses the flags that would otherwise be ignored in silence. */
function checkFlags(server: readonly string[], flags: TargetFlags): void {
  const { url = '' } = flags;
  if (!url && !server[0]) throw new UsageError('Name a target: --url ADDRESS, or -- COMMAND ARGS... at the end.');
  if (url && server.length > 0) throw new UsageError('Name one target: either --url or a command after --.');
  if (flags.stream && HTTP_ADDRESS.test(url))
    throw new UsageError('--stream needs a connection that lasts, and HTTP has none.');
  const needs: readonly (readonly [keyof TargetFlags, RegExp, string])[] = [
    ['xmlrpc', HTTP_ADDRESS, 'an http:// or https:// address'],
    ['proxy', HTTP_ADDRESS, 'an http:// or https:// address'],
    ['header', WEB_ADDRESS, 'an HTTP or WebSocket address'],
    ...TLS_FLAGS.map((flag) => [flag, /^(https|wss|tls):/i, 'an https://, wss:// or tls:// address'] as const),
  ];
  for (const [flag, address, kind] of needs) {
    if (flags[flag] !== undefined && !address.test(url)) throw new UsageError(`--${flag} needs ${kind} in --url.`);
  }
}

function readConfig({ verbose }: TargetFlags): Config {
  try {
    return { ...loadConfig(), ...(verbose && { trace: logTrace() }) };
  } catch (cause) {
    throw new UsageError(messageOf(cause), { cause });
  }
}

async function loadCodec({ msgpack, xmlrpc }: TargetFlags): Promise<Codec | undefined> {
  if (msgpack) return (await import('../../msgpack/index.js')).msgpack();
  return xmlrpc ? (await import('../../xmlrpc/index.js')).xmlrpc() : undefined;
}

/** Starts the server or connects to it. The flags win over `.jsonrpcclientrc`. */
export async function openTarget(
  server: readonly string[],
  flags: TargetFlags,
  dialect: Dialect | DialectName,
): Promise<Target> {
  checkFlags(server, flags);
  const { url, framing, timeout, header: headers, proxy, verbose } = flags;
  const options = { ...readConfig(flags), timeout, codec: await loadCodec(flags) };
  const tls = await readTls(flags);

  if (!url) {
    const { spawnPeer } = await import('../../node/child/spawn-peer.js');
    const stderr = verbose ? (line: string) => printNote(line, 'dim') : undefined;
    const peer = spawnPeer(server[0] as string, server.slice(1), {
      ...options,
      framing,
      dialect,
      stderr,
      env: process.env,
    });
    return { client: peer, peer, child: peer.process };
  }
  if (HTTP_ADDRESS.test(url)) {
    const { nodeHttpClient } = await import('../../node/http/node-http-client.js');
    const route = proxy === undefined ? { tls } : { fetch: (await import('./proxy.js')).proxiedFetch(proxy, url, tls) };
    return { client: nodeHttpClient(url, { ...options, ...route, headers, config: false }) };
  }
  const { connect } = await import('../../node/server/connect.js');
  const peer = await connect(url, { ...options, framing, dialect, headers, tls, handshakeTimeout: timeout });
  return { client: peer, peer };
}
