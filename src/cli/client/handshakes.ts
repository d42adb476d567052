import { pathToFileURL } from 'node:url';
import { type Dialect, type DialectName, dialects } from '../../protocol/dialects.js';
import { ErrorCode } from '../../protocol/errors.js';
import { isMembers, type Members } from '../../util/values.js';
import { HTTP_ADDRESS, type TargetFlags } from '../flags.js';
import { version } from '../help.js';
import { UsageError } from '../io/exit.js';
import { readValue } from '../io/json.js';

/** A call or a notification to send. */
export interface Sending {
  readonly kind: 'call' | 'notify';
  readonly method: string;
  readonly params: unknown;
}

const call = (method: string, params?: unknown): Sending => ({ kind: 'call', method, params });
const notify = (method: string, params?: unknown): Sending => ({ kind: 'notify', method, params });

/** How a client of some protocol begins and ends. */
export interface Handshake {
  /** The first call, whose result describes the server. */
  readonly opening: Sending;
  /** The notification that follows that result. */
  readonly confirmation?: Sending;
  /** Where there is none, closing the connection is the goodbye. */
  readonly goodbye?: readonly Sending[];
  /** By the code of an error answer to the opening, the dialect that the server is likely to speak instead. */
  readonly alternatives?: Readonly<Record<number, DialectName>>;
}

const NAME = 'jsonrpc-duplex';
const clientInfo = { name: NAME, version };
const UNSUPPORTED_MCP_VERSION = -32022;

const HANDSHAKES: Partial<Record<DialectName, () => Handshake>> = {
  lsp: () => ({
    opening: call('initialize', {
      // A server in a container or on another machine would find no process of our id, and exit.
      processId: null,
      clientInfo,
      rootUri: pathToFileURL(process.cwd()).href,
      capabilities: { workspace: { configuration: true }, textDocument: { publishDiagnostics: {} } },
    }),
    confirmation: notify('initialized', {}),
    goodbye: [call('shutdown'), notify('exit')],
  }),
  mcp: () => ({
    opening: call('initialize', { protocolVersion: '2025-11-25', capabilities: {}, clientInfo }),
    confirmation: notify('notifications/initialized'),
    alternatives: { [UNSUPPORTED_MCP_VERSION]: 'mcp-2026' },
  }),
  'mcp-2026': () => ({
    opening: call('server/discover', { _meta: { 'io.modelcontextprotocol/clientInfo': clientInfo } }),
    alternatives: { [ErrorCode.MethodNotFound]: 'mcp', [ErrorCode.InvalidParams]: 'mcp' },
  }),
  acp: () => ({ opening: call('initialize', { protocolVersion: 1, clientCapabilities: {}, clientInfo }) }),
  dap: () => ({
    opening: call('initialize', {
      clientID: NAME,
      adapterID: NAME,
      pathFormat: 'path',
      linesStartAt1: true,
      columnsStartAt1: true,
    }),
    goodbye: [call('disconnect', {})],
  }),
};

/** Objects are merged member by member, and any other value replaces the usual one. */
function merged(usual: unknown, given: unknown): unknown {
  if (!isMembers(usual) || !isMembers(given)) return given;
  const changes = Object.entries(given).map(([key, value]) => [key, merged(usual[key], value)]);
  return { ...usual, ...Object.fromEntries(changes) };
}

/** The handshake that the flags ask for, if any. */
export async function handshakeFor(flags: TargetFlags): Promise<Handshake | undefined> {
  const { init, initParams = '{}', dialect = 'default', url = '' } = flags;
  if (!init) return undefined;
  if (HTTP_ADDRESS.test(url)) throw new UsageError('--init needs a connection that lasts, and HTTP has none.');
  const handshake = HANDSHAKES[dialect]?.();
  if (!handshake)
    throw new UsageError(`--init needs a --dialect with a handshake: ${Object.keys(HANDSHAKES).join(', ')}.`);
  const given = await readValue(initParams, { name: '--init-params' });
  if (!isMembers(given)) throw new UsageError('--init-params must be a JSON object, or @FILE with one.');
  const { method, params } = handshake.opening;
  return { ...handshake, opening: call(method, merged(params, given)) };
}

/** The dialect to speak. Under MCP 2026 a server keeps no state, so each call repeats what the handshake said of the client. */
export function dialectAfter(handshake: Handshake | undefined, name: DialectName = 'default'): Dialect | DialectName {
  const dialect = dialects[name];
  if (!handshake || !dialect.callMeta) return name;
  const { _meta } = handshake.opening.params as { _meta?: Members };
  return { ...dialect, callMeta: { ...dialect.callMeta, ..._meta } };
}

/** Tells a debug adapter that the breakpoints are set. */
export const CONFIGURATION_DONE = call('configurationDone', {});
