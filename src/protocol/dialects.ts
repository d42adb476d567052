import { choose } from '../util/options.js';

/** The framings that are built in. */
export type FramingName = 'content-length' | 'newline' | 'length-prefix' | 'json-stream' | 'auto';

/** The dialects that are built in. */
export type DialectName = 'default' | 'lsp' | 'mcp' | 'glib' | 'plain';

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
  };
  /** The method that a heartbeat calls, or `false` if none may be called. Default `'$/ping'`. */
  readonly ping?: string | false;
  /** The member of the params in which `meta` travels. Default: none, so it goes beside `method`. */
  readonly metaKey?: string;
  /** Which params may be sent: objects and lists (the default), objects alone, or any value. */
  readonly params?: 'structured' | 'named' | 'any';
  /** How absent params are sent. Default `'omitted'`. */
  readonly noParams?: 'omitted' | 'null';
  /** How a result of `undefined` or `null` is sent. Default `'null'`. */
  readonly emptyResult?: 'null' | 'object';
  /** Whether batches are sent as such, rather than entry by entry. Default `true`. */
  readonly batches?: boolean;
  /** Whether input whose id is unknown is answered by an error with `id: null`. Default `true`. */
  readonly nullIdErrors?: boolean;
}

const standard: Dialect = {
  framing: 'content-length',
  cancel: { method: '$/cancelRequest', idKey: 'id' },
  progress: {
    method: '$/progress',
    tokenKey: 'token',
    valueKey: 'value',
    tokenPath: ['workDoneToken'],
    partialResultTokenPath: ['partialResultToken'],
  },
};

/** The built-in dialects, to read or to spread into one of your own. */
export const dialects: Readonly<Record<DialectName, Dialect>> = {
  default: standard,
  lsp: { ...standard, batches: false },
  mcp: {
    framing: 'newline',
    cancel: { method: 'notifications/cancelled', idKey: 'requestId', answered: false },
    progress: { method: 'notifications/progress', tokenKey: 'progressToken', tokenPath: ['_meta', 'progressToken'] },
    ping: 'ping',
    metaKey: '_meta',
    params: 'named',
    emptyResult: 'object',
    batches: false,
    nullIdErrors: false,
  },
  // jsonrpc-glib never answers a call without params, and hangs up on a batch or on an error with id: null.
  glib: { framing: 'content-length', params: 'any', noParams: 'null', batches: false, nullIdErrors: false },
  plain: { framing: 'newline' },
};

/** The dialect that an option names or is. */
export function resolveDialect(option: DialectName | Dialect = 'default'): Dialect {
  return typeof option === 'object' && option !== null ? option : choose('dialect', option, dialects, 'a Dialect');
}
