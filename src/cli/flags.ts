import { type DialectName, dialects, type FramingName } from '../protocol/dialects.js';

/** The addresses that `HttpClient` takes. */
export const HTTP_ADDRESS = /^https?:/i;
/** The addresses that have headers, and no framing. */
export const WEB_ADDRESS = /^(http|ws)s?:/i;

/** Gives `bridge` its token where other users cannot see it, as they can the arguments. */
export const TOKEN_VARIABLE = 'JSONRPC_DUPLEX_TOKEN';

/** The flags that say where to connect, and how. */
export interface TargetFlags {
  readonly url?: string;
  readonly framing?: FramingName;
  readonly dialect?: DialectName;
  readonly msgpack?: boolean;
  readonly xmlrpc?: boolean;
  readonly timeout?: number;
  readonly header?: Record<string, string>;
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
