import { choose } from '../util/options.js';
import { DAP_CANCEL, DapTranslator } from './dap.js';
import type { Translator } from './messages.js';
import { MessagePackFormatterTranslator } from './streamjsonrpc.js';

/** The framings that are built in. */
export type FramingName = 'content-length' | 'newline' | 'length-prefix' | 'json-stream' | 'auto';

/** The dialects that are built in. */
export type DialectName =
  'default' | 'lsp' | 'mcp' | 'mcp-2026' | 'acp' | 'dap' | 'streamjsonrpc' | 'prolog' | 'glib' | 'plain';

/** How a family of peers departs from, or adds to, the specification. An empty object is the specification alone. */
export interface Dialect {
  /** The framing to use when the options name none. Default `'content-length'`. */
  readonly framing?: FramingName;
  /** The notification that cancels a call. */
  readonly cancel?: {
    readonly method: string;
    /** The member of its params that holds the call's id. */
    readonly idKey: string;
    /** Whether a cancelled call is still answered. Default `true`. */
    readonly answered?: boolean;
    /** The methods whose calls are given up without telling the other side. */
    readonly except?: readonly string[];
    /** Whether the side that got a call may cancel it too, which rejects it. Default `false`. */
    readonly byCallee?: boolean;
  };
  /** The notification that reports a call's progress. */
  readonly progress?: {
    readonly method: string;
    /** The member of its params that holds the token. */
    readonly tokenKey: string;
    /** The member of its params that holds the value. Without one, the whole params are the value. */
    readonly valueKey?: string;
    /** Where a call's params carry the token for `onProgress`. */
    readonly tokenPath: readonly string[];
    /** Where a call's params carry the token for `onPartialResult`. */
    readonly partialResultTokenPath?: readonly string[];
    /** Whether the tokens are taken out of the params before a handler gets them. Default `false`. */
    readonly hidesTokens?: boolean;
    /** A result that has this member stands for work that goes on, so its handler may go on reporting. */
    readonly continuesWith?: string;
  };
  /** The method that a heartbeat calls, or `false` if none may be called. Default `'$/ping'`. */
  readonly ping?: string | false;
  /** Whether a ping that has no handler gets an empty result, rather than -32601. Default `false`. */
  readonly answersPing?: boolean;
  /**
   * When no ping may be sent: `from` one method until another, whichever side sends them. A pause with no `from` starts
   * with the connection, and one with no `until` never ends. If `until` is a call, its response ends the pause.
   */
  readonly pingPauses?: readonly { readonly from?: string; readonly until?: string }[];
  /** The methods whose calls stay open for as long as the connection does, so that its end does not wait for them. */
  readonly endless?: readonly string[];
  /** The member of the params in which `meta` travels. Without one, or if they are a list, it goes beside `method`. */
  readonly metaKey?: string;
  /** Members that each call gets in its params' `metaKey`, unless it has them. */
  readonly callMeta?: Readonly<Record<string, unknown>>;
  /** Which params may be sent: objects and lists (the default), objects alone, or any value. */
  readonly params?: 'structured' | 'named' | 'any';
  /** How absent params are sent. Default `'omitted'`. */
  readonly noParams?: 'omitted' | 'null' | 'list';
  /** How a result of `undefined` or `null` is sent. With `'object-unless-null'`, only the first is `{}`. Default `'null'`. */
  readonly emptyResult?: 'null' | 'object' | 'object-unless-null';
  /** What becomes of a result that is no object: it is sent with a warning, or refused. Default: it is just sent. */
  readonly otherResults?: 'warn' | 'refuse';
  /** Members that each result gets, unless it has them. It needs `otherResults`. */
  readonly resultDefaults?: Readonly<Record<string, unknown>>;
  /** Whether a lone surrogate in JSON goes as U+FFFD, for parsers that refuse one. Default `false`. */
  readonly wellFormed?: boolean;
  /** Whether an empty batch is ignored, rather than refused. Default `false`. */
  readonly ignoresEmptyBatch?: boolean;
  /** For a protocol whose messages are not JSON-RPC 2.0's. It is called once for each connection. */
  readonly envelope?: () => Translator;
  /** Takes the place of `envelope` while the codec is a binary one. */
  readonly binaryEnvelope?: () => Translator;
  /** The methods of an object that are notified when its proxy is disposed of, before it is released. Default: none. */
  readonly disposeMethods?: readonly string[];
  /** Whether batches are sent as such, rather than entry by entry. Default `true`. */
  readonly batches?: boolean;
  /** Whether input whose id is unknown is answered by an error with `id: null`. Default `true`. */
  readonly nullIdErrors?: boolean;
  /** The only variables of our environment that `spawnPeer` passes on, unless it has `env`. Default: all of them. */
  readonly childEnv?: { readonly posix: readonly string[]; readonly windows: readonly string[] };
}

const lspProgress = {
  method: '$/progress',
  tokenKey: 'token',
  valueKey: 'value',
  tokenPath: ['workDoneToken'],
  partialResultTokenPath: ['partialResultToken'],
};
const lspCancel = { method: '$/cancelRequest', idKey: 'id' };
const standard: Dialect = { framing: 'content-length', cancel: lspCancel, progress: lspProgress };

const mcpCancel = { method: 'notifications/cancelled', idKey: 'requestId', answered: false, except: ['initialize'] };
const mcp: Dialect = {
  framing: 'newline',
  cancel: mcpCancel,
  progress: {
    method: 'notifications/progress',
    tokenKey: 'progressToken',
    tokenPath: ['_meta', 'progressToken'],
    continuesWith: 'task',
  },
  ping: 'ping',
  answersPing: true,
  endless: ['subscriptions/listen', 'events/stream'],
  metaKey: '_meta',
  params: 'named',
  emptyResult: 'object',
  otherResults: 'warn',
  wellFormed: true,
  batches: false,
  nullIdErrors: false,
  // An MCP server is often a stranger's program, so the official SDK gives it these variables and no secrets.
  childEnv: {
    posix: ['HOME', 'LOGNAME', 'PATH', 'SHELL', 'TERM', 'USER'],
    windows: [
      ...['APPDATA', 'COMSPEC', 'HOMEDRIVE', 'HOMEPATH', 'LOCALAPPDATA', 'PATH', 'PATHEXT', 'PROCESSOR_ARCHITECTURE'],
      ...['PROGRAMDATA', 'PROGRAMFILES', 'PROGRAMFILES(X86)', 'PROGRAMW6432', 'SYSTEMDRIVE', 'SYSTEMROOT', 'TEMP'],
      ...['USERNAME', 'USERPROFILE', 'WINDIR'],
    ],
  },
};

/** The built-in dialects, to read or to spread into one of your own. */
export const dialects: Readonly<Record<DialectName, Dialect>> = {
  default: { ...standard, progress: { ...lspProgress, hidesTokens: true } },
  // Nothing may precede or interrupt the handshake, and only `exit` may follow `shutdown`. Servers that are written in
  // Rust, such as ruff, exit on a message during the handshake, and on a lone surrogate.
  lsp: {
    ...standard,
    cancel: { ...lspCancel, except: ['initialize', 'shutdown'] },
    pingPauses: [{ until: 'initialize' }, { from: 'initialize', until: 'initialized' }, { from: 'shutdown' }],
    wellFormed: true,
    batches: false,
  },
  mcp,
  'mcp-2026': {
    ...mcp,
    cancel: { ...mcpCancel, byCallee: true },
    ping: false,
    answersPing: false,
    callMeta: {
      'io.modelcontextprotocol/protocolVersion': '2026-07-28',
      'io.modelcontextprotocol/clientCapabilities': {},
    },
    otherResults: 'refuse',
    resultDefaults: { resultType: 'complete' },
  },
  acp: {
    framing: 'newline',
    cancel: { method: '$/cancel_request', idKey: 'requestId' },
    // A method that is not ACP's own has to start with an underscore, and the first request has to be `initialize`.
    ping: '_ping',
    pingPauses: [{ until: 'initialize' }],
    metaKey: '_meta',
    emptyResult: 'object-unless-null',
    wellFormed: true,
    batches: false,
  },
  dap: {
    cancel: { method: DAP_CANCEL, idKey: 'id' },
    // The protocol has no ping, and lldb-dap aborts on a command that it does not know.
    ping: false,
    batches: false,
    nullIdErrors: false,
    envelope: () => new DapTranslator(),
  },
  // StreamJsonRpc hangs up on a batch, on a response to an unknown id, and with System.Text.Json on a lone surrogate.
  streamjsonrpc: {
    ...standard,
    wellFormed: true,
    batches: false,
    nullIdErrors: false,
    binaryEnvelope: () => new MessagePackFormatterTranslator(),
    // A release disposes of nothing there. A marshalable interface knows the first name, and IDisposable the second.
    disposeMethods: ['Dispose', 'dispose'],
  },
  // SWI-Prolog's client dies on a request without params, and its server answers a batch of notifications with [].
  prolog: { framing: 'json-stream', noParams: 'list', ignoresEmptyBatch: true },
  // jsonrpc-glib never answers a call without params, and hangs up on a batch, a lone surrogate or a null id.
  // It also cuts a string at a NUL, wraps integers past 64 bits, and writes 1e21 as broken JSON, which we cannot mend.
  glib: {
    framing: 'content-length',
    params: 'any',
    noParams: 'null',
    wellFormed: true,
    batches: false,
    nullIdErrors: false,
  },
  plain: { framing: 'newline' },
};

/** The dialect that an option names or is. */
export function resolveDialect(option: DialectName | Dialect = 'default'): Dialect {
  return typeof option === 'object' && option !== null ? option : choose('dialect', option, dialects, 'a Dialect');
}
