import type { CancelSignal } from '../util/abort.js';
import type { Untyped } from '../util/values.js';
import type {
  ArgumentsAfter,
  Given,
  Method,
  NotifiedParams,
  NotifierOf,
  ParamsOf,
  RemoteOf,
  ResultOf,
  ValueOf,
} from './api-types.js';
import type { WaitOptions } from './deadline.js';
import type { MethodType } from './params.js';
import type { Meta } from './requests.js';

/** Options of a notification. */
export interface NotifyOptions {
  /** Stops the wait. A notification that was queued is still sent. */
  signal?: CancelSignal | undefined;
  /** @internal What interceptors have put into `meta`. */
  meta?: Meta | undefined;
  /** @internal The params are the one argument that `remote` was given, and are no plain object. */
  isLoneInstance?: boolean | undefined;
}

/** Options of a call. */
export interface CallOptions extends WaitOptions, NotifyOptions {
  /** The id to use instead of the next one. */
  id?: string | number | bigint | undefined;
  /** With `'wait'`, an abort only tells the other side, and the call settles with its response. Default `'reject'`. */
  onCancel?: 'reject' | 'wait' | undefined;
  /** Gets each report of progress, in the caller's `AsyncLocalStorage` context. */
  onProgress?: ((value: Untyped) => void) | undefined;
  /** Gets each partial result. */
  onPartialResult?: ((value: Untyped) => void) | undefined;
  /** @internal Gets a result that comes after the call was given up. */
  onLateResult?: (result: unknown) => void;
}

/** The names of a call's options, which a batch and a stream share in part. */
export const CALL_OPTIONS: readonly string[] = [
  'signal',
  'timeout',
  'deadline',
  'id',
  'onCancel',
  'onProgress',
  'onPartialResult',
];

/** One call or notification of a batch. */
export type BatchEntry<Api = Untyped, Name = string | MethodType> = {
  readonly method: Name;
  readonly notification?: boolean;
} & (undefined extends ParamsOf<Api, Name>
  ? { readonly params?: Given<ParamsOf<Api, Name>> }
  : { readonly params: Given<ParamsOf<Api, Name>> });

type EntryFor<Api, Entry> = Entry extends { readonly method: infer Name } ? BatchEntry<Api, Name> : never;

/** What the entries of a batch must be, given the methods that they name. */
export type BatchEntries<Api, Entries> = Entries & { readonly [Index in keyof Entries]: EntryFor<Api, Entries[Index]> };

/** The outcomes of a batch, in the order of its entries. */
export type BatchResults<Api, Entries> = {
  -readonly [Index in keyof Entries]: PromiseSettledResult<
    Entries[Index] extends { readonly notification: true }
      ? undefined
      : Entries[Index] extends { readonly method: infer Name }
        ? ResultOf<Api, Name>
        : never
  >;
};

/** The least that an entry of a batch has. */
export interface NamedEntry<Api> {
  readonly method: Method<Api, 'notify'>;
  readonly params?: unknown;
  readonly notification?: boolean;
}

/** Whatever calls a remote side: a `Peer`, an `HttpClient`, a supervised service. */
export interface Client<Api = Untyped> {
  // Each signature stands twice, since the compiler ignores `Name` only when it compares overloads.
  // Without that, a `Peer<Api>` would not fit where a `Client` with no interface, or with a part of it, is wanted.

  /** Calls a method, and resolves with its result. */
  call<const Name extends Method<Api, 'call'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Api, Name>, CallOptions>
  ): Promise<ResultOf<Api, Name>>;
  /** Calls a method, and resolves with its result. */
  call<const Name extends Method<Api, 'call'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Api, Name>, CallOptions>
  ): Promise<ResultOf<Api, Name>>;
  /** Sends a notification, and resolves once it has left the process. The promise may be ignored. */
  notify<const Name extends Method<Api, 'notify'>>(
    method: Name,
    ...rest: ArgumentsAfter<NotifiedParams<Api, Name>, NotifyOptions>
  ): Promise<void>;
  /** Sends a notification, and resolves once it has left the process. The promise may be ignored. */
  notify<const Name extends Method<Api, 'notify'>>(
    method: Name,
    ...rest: ArgumentsAfter<NotifiedParams<Api, Name>, NotifyOptions>
  ): Promise<void>;
  /** Sends several calls and notifications as one, and resolves with the outcome of each. */
  batch<const Entries extends readonly NamedEntry<Api>[]>(
    entries: BatchEntries<Api, Entries>,
    options?: WaitOptions,
  ): Promise<BatchResults<Api, Entries>>;
  /** Sends several calls and notifications as one, and resolves with the outcome of each. */
  batch<const Entries extends readonly NamedEntry<Api>[]>(
    entries: BatchEntries<Api, Entries>,
    options?: WaitOptions,
  ): Promise<BatchResults<Api, Entries>>;
  /** The remote methods as functions: `remote.phonebook.find('Smith')` calls `phonebook.find`. */
  readonly remote: RemoteOf<Api>;
  /** Mirrors `remote`, and notifies. */
  readonly notifier: NotifierOf<Api>;
  /** A client whose calls have these defaults. */
  with(defaults: WaitOptions): Client<Api>;
}

/** A client over a connection, which can also read streams: a `Peer`, a supervisor, `context.peer`. */
export interface PeerClient<Api = Untyped> extends Client<Api> {
  /** Calls a method that returns an async iterable, once the loop starts. Leaving the loop ends it on both sides. */
  stream<const Name extends Method<Api, 'stream'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Api, Name>, WaitOptions>
  ): AsyncGenerator<ValueOf<Api, Name>, void, undefined>;
  /** Calls a method that returns an async iterable, once the loop starts. Leaving the loop ends it on both sides. */
  stream<const Name extends Method<Api, 'stream'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Api, Name>, WaitOptions>
  ): AsyncGenerator<ValueOf<Api, Name>, void, undefined>;
  /** A client whose calls and streams have these defaults. */
  with(defaults: WaitOptions): PeerClient<Api>;
}
