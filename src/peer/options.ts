import type { WaitOptions } from '../protocol/deadline.js';
import { type Dialect, type DialectName, type FramingName, resolveDialect } from '../protocol/dialects.js';
import { checkInterceptors, type Interceptor } from '../protocol/intercept.js';
import { type Limits, resolveLimits } from '../protocol/limits.js';
import { createIds, type Id, type IdScheme } from '../protocol/messages.js';
import { checkTrace, type Trace } from '../protocol/trace.js';
import type { MethodTable } from '../router/method-table.js';
import type { Router } from '../router/router.js';
import { checkAmount } from '../util/options.js';
import type { Untyped } from '../util/values.js';
import type { Codec } from '../wire/codec.js';
import { checkCodec } from '../wire/codec-choice.js';
import type { Framing } from '../wire/framing/framing.js';
import { checkCarries, resolveFraming } from '../wire/framing/framings.js';
import { jsonCodec } from '../wire/json/json.js';
import type { WireSettings } from '../wire/wire.js';
import { checkExtensions, type Extension } from './extension.js';

/** When a silent connection is pinged, and when it is given up. */
export interface HeartbeatOptions {
  /** The ms without input after which the other side is pinged. */
  every: number;
  /** The further ms without input after which the connection ends. */
  timeout: number;
}

/** The `heartbeat` option, checked and with the dialect's method. */
export interface HeartbeatSettings extends HeartbeatOptions {
  readonly method: string;
}

/** Options of a `Peer`. */
export interface PeerOptions {
  /** How messages are kept apart on a byte stream. Default: the dialect's. */
  framing?: FramingName | Framing | undefined;
  /** How messages are encoded. Default JSON. */
  codec?: Codec | undefined;
  /** Further codecs that are understood on input. The first such frame switches the output too. */
  accept?: readonly Codec[] | undefined;
  /** A JSON body of this many bytes or more is parsed as it arrives: no long stall, but much more CPU. Default never. */
  incrementalAbove?: number | undefined;
  /** The conventions of the other side. Default `'default'`. */
  dialect?: DialectName | Dialect | undefined;
  /** Shown in errors, warnings and traces. */
  name?: string | undefined;
  /** Answers an unexpected throw with `Internal error` instead of its message. */
  maskErrors?: boolean | undefined;
  /** Methods shared with other connections. This peer's own come first. */
  router?: Router<Untyped, Untyped> | undefined;
  /** The ms that each call may go without an answer or progress. Default none. */
  timeout?: number | undefined;
  /** The ms that each call may take in all, whatever its progress. Default none. */
  deadline?: number | undefined;
  /** Ends the connection when the other side is there but silent. Default none. */
  heartbeat?: HeartbeatOptions | undefined;
  /** Wraps each outgoing call and notification. The first is the outermost. */
  intercept?: readonly Interceptor[] | undefined;
  /** `references()` and `richErrors()`, from `jsonrpc-duplex/objects`. Both ends need the same. */
  extensions?: readonly Extension[] | undefined;
  /** What handlers get as `context.session`. */
  session?: unknown;
  /** How the ids of calls are made. Default `'decimal'`. */
  ids?: IdScheme | undefined;
  /** Refuses the common departures from the specification, which are otherwise understood. */
  strict?: boolean | undefined;
  /** The ms that each step of ending may take. Default 2000. */
  grace?: number | undefined;
  /** Is told of every message; see `logTrace`. */
  trace?: Trace | undefined;
  /** What the connection accepts at most. */
  limits?: Partial<Limits> | undefined;
  /** With `false`, reading starts only at `listen()` or the first call. */
  listen?: boolean | undefined;
}

/** The options, checked and with their defaults. */
export interface Settings extends WireSettings {
  readonly maskErrors: boolean;
  readonly sharedMethods: MethodTable | undefined;
  readonly timeout: number;
  readonly deadline: number;
  readonly heartbeat: HeartbeatSettings | undefined;
  readonly intercept: readonly Interceptor[];
  readonly extensions: readonly Extension[];
  /** Stands in for the options of a call that has none, so that the peer's `timeout` or `deadline` applies to it. */
  readonly callDefaults: WaitOptions | undefined;
  readonly nextId: () => NonNullable<Id>;
}

/** The name of every option of a peer. The type fails to compile if one is missing. */
export const PEER_OPTIONS: readonly string[] = /* @__PURE__ */ Object.keys({
  framing: 0,
  codec: 0,
  accept: 0,
  incrementalAbove: 0,
  dialect: 0,
  name: 0,
  maskErrors: 0,
  router: 0,
  timeout: 0,
  deadline: 0,
  heartbeat: 0,
  intercept: 0,
  extensions: 0,
  session: 0,
  ids: 0,
  strict: 0,
  grace: 0,
  trace: 0,
  limits: 0,
  listen: 0,
} satisfies Record<keyof PeerOptions, 0>);

const DEFAULT_GRACE = 2000;

function resolveHeartbeat(option: HeartbeatOptions | undefined, { ping = '$/ping' }: Dialect): Settings['heartbeat'] {
  if (option === undefined) return undefined;
  if (ping === false) throw new TypeError('This dialect has no ping, so it cannot have a heartbeat.');
  const { every, timeout } = option ?? {};
  if ([every, timeout].every((ms) => typeof ms === 'number' && ms > 0)) return { every, timeout, method: ping };
  throw new TypeError('The heartbeat option must be { every, timeout }, each a number of ms above 0.');
}

/** Checks the options, and throws a `TypeError` that says what is valid. Only a byte stream `isFramed`. */
export function resolveSettings(options: PeerOptions, isFramed = true): Settings {
  const { codec = jsonCodec, accept = [], router } = options;
  const dialect = resolveDialect(options.dialect);
  const framing = resolveFraming(options.framing ?? dialect.framing ?? 'content-length');
  if (!Array.isArray(accept)) throw new TypeError('The accept option must be a list of codecs, such as [msgpack()].');
  for (const each of [codec, ...accept]) {
    checkCodec(each);
    if (isFramed) checkCarries(framing, each);
  }
  if (router !== undefined && router?.table === undefined) throw new TypeError('The router option must be a Router.');
  return {
    isFramed,
    framing,
    codec,
    accept,
    dialect,
    trace: checkTrace(options.trace),
    incrementalAbove: checkAmount('incrementalAbove', options.incrementalAbove ?? Infinity),
    limits: resolveLimits(options.limits),
    grace: checkAmount('grace', options.grace ?? DEFAULT_GRACE),
    timeout: checkAmount('timeout', options.timeout ?? Infinity),
    deadline: checkAmount('deadline', options.deadline ?? Infinity),
    callDefaults: (options.timeout ?? options.deadline) === undefined ? undefined : {},
    heartbeat: resolveHeartbeat(options.heartbeat, dialect),
    intercept: checkInterceptors(options.intercept),
    extensions: checkExtensions(options.extensions),
    name: options.name,
    maskErrors: options.maskErrors === true || router?.maskErrors === true,
    sharedMethods: router?.table,
    nextId: createIds(options.ids),
    strict: options.strict ?? false,
  };
}
