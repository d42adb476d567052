import type {
  ArgumentsAfter,
  Method,
  NotifiedParams,
  NotifierOf,
  ParamsOf,
  RemoteOf,
  ResultOf,
} from '../protocol/api-types.js';
import type {
  BatchEntries,
  BatchEntry,
  BatchResults,
  CallOptions,
  Client,
  NamedEntry,
  NotifyOptions,
} from '../protocol/client.js';
import { dialects } from '../protocol/dialects.js';
import { intercepted, type OutgoingEntry } from '../protocol/intercept.js';
import { checkCallId, type Id, type RequestMessage } from '../protocol/messages.js';
import { loneParams, type MethodType } from '../protocol/params.js';
import { Face, type Sender } from '../protocol/remote.js';
import { buildRequest } from '../protocol/requests.js';
import { tracerOf } from '../protocol/trace.js';
import { printIfIgnored } from '../protocol/warning.js';
import { throwIfAborted } from '../util/abort.js';
import { byteLength, type Data, decodeUtf8, toBytes } from '../util/bytes.js';
import { isMembers, type Untyped } from '../util/values.js';
import { checkOutgoingSize, decodeBody, encodingFailure } from '../wire/bodies.js';
import {
  type ClientSettings,
  defaultSettings,
  type HttpClientOptions,
  idSource,
  withOptions,
} from './client-options.js';
import { post } from './post.js';
import { type AnswerData, BATCH, Reply } from './reply.js';

/** Options of one call over HTTP. */
export interface HttpCallOptions extends HttpClientOptions {
  /** The id to use instead of the next one. */
  id?: string | number | bigint | undefined;
}

/** What `send` resolves with. */
export interface HttpReply<Answers = AnswerData> {
  /** The response's body. */
  readonly text: string;
  /** The response, whose body has been read. */
  readonly raw: Response;
  /** The answer, or the list of them; `undefined` if notifications got none. */
  readonly data: Answers;
}

function labelOf(sent: unknown): string {
  if (Array.isArray(sent)) return BATCH;
  return isMembers(sent) && typeof sent.method === 'string' ? sent.method : 'message';
}

/** What an encoded body holds, or its text if it is unreadable: `send` passes it on all the same. */
function peek(body: Data, { codec, limits }: ClientSettings): unknown {
  try {
    return decodeBody(codec, toBytes(body), { ...limits, batchSize: Infinity });
  } catch {
    return typeof body === 'string' ? body : decodeUtf8(body);
  }
}

function encode({ codec }: ClientSettings, message: unknown): Data {
  try {
    return codec.encode(message);
  } catch (cause) {
    throw encodingFailure(cause);
  }
}

async function roundTrip(settings: ClientSettings, sent: unknown, body = encode(settings, sent)): Promise<Reply> {
  throwIfAborted(settings.signal ?? undefined);
  checkOutgoingSize(byteLength(body), settings.limits);
  tracerOf(settings.trace || undefined, settings.name)('out', sent);
  return new Reply(sent, await post(settings, labelOf(sent), body));
}

/** Sends each call, notification or batch as one POST with these settings. */
class HttpSender implements Sender {
  readonly #settings: ClientSettings;

  constructor(settings: ClientSettings) {
    this.#settings = settings;
  }

  async call(method: string | MethodType, params: unknown, options?: CallOptions): Promise<unknown> {
    const id = options?.id === undefined ? idSource(this.#settings)() : checkCallId(options.id);
    const request = this.#build(id, method, params, options);
    return (await roundTrip(this.#settings, request)).callResult(request);
  }

  async notify(method: string | MethodType, params: unknown, options?: NotifyOptions): Promise<void> {
    const request = this.#build(undefined, method, params, options);
    (await roundTrip(this.#settings, request)).checkNotified(request.method);
  }

  async batch(entries: readonly OutgoingEntry[]): Promise<unknown> {
    const nextId = idSource(this.#settings);
    const requests = entries.map(({ method, params, notification, meta }) =>
      buildRequest(notification ? undefined : nextId(), method, params, dialects.plain, meta),
    );
    const ids = requests.flatMap(({ id }) => (id === undefined ? [] : [String(id)]));
    if (new Set(ids).size < ids.length) throw new TypeError('The ids function gave two calls of a batch the same id.');
    return requests.length === 0 ? [] : (await roundTrip(this.#settings, requests)).batchResults(requests);
  }

  #build(id: Id | undefined, method: string | MethodType, given: unknown, options?: NotifyOptions): RequestMessage {
    const params = options?.isLoneInstance ? loneParams(given, this.#settings.codec.keepsValues) : given;
    return buildRequest(id, method, params, dialects.plain, options?.meta);
  }
}

function senderFor(settings: ClientSettings): Sender {
  return intercepted(new HttpSender(settings), settings.intercept);
}

/** Calls a server over HTTP, one POST for each call or batch. `Api` types its methods, and `More` further options. */
export class HttpClient<Api = Untyped, More = unknown> implements Client<Api> {
  #settings: ClientSettings;
  readonly #face: Face<Api> = new Face(this as Untyped);

  constructor(url: string | URL, options?: HttpClientOptions & More) {
    this.#settings = withOptions(defaultSettings(url), options);
  }

  /** The remote methods as functions: `remote.phonebook.find('Smith')` calls `phonebook.find`. */
  readonly remote: RemoteOf<Api> = this.#face.remote;

  /** Mirrors `remote`, and notifies. */
  readonly notifier: NotifierOf<Api> = this.#face.notifier;

  /** A client with these options over this one's. The two count their ids together. */
  with(defaults: HttpClientOptions & More): HttpClient<Api, More> {
    const client = new HttpClient<Api, More>(this.#settings.url);
    client.#settings = withOptions(this.#settings, defaults);
    return client;
  }

  /** Calls a method, and resolves with its result. */
  call<const Name extends Method<Api, 'call'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Api, Name>, HttpCallOptions & More>
  ): Promise<ResultOf<Api, Name>>;
  async call(method: string | MethodType, params?: unknown, options?: HttpCallOptions & CallOptions): Promise<unknown> {
    if (options?.onProgress || options?.onPartialResult) {
      throw new TypeError('HTTP carries no progress. Leave out onProgress and onPartialResult, or use a Peer.');
    }
    const settings = withOptions(this.#settings, options);
    return senderFor(settings).call(method, params, {
      id: options?.id,
      signal: settings.signal,
      isLoneInstance: options?.isLoneInstance,
    });
  }

  /** Sends a notification, and resolves once the server has responded. The promise may be ignored. */
  notify<const Name extends Method<Api, 'notify'>>(
    method: Name,
    ...rest: ArgumentsAfter<NotifiedParams<Api, Name>, HttpClientOptions & More>
  ): Promise<void>;
  notify(method: string | MethodType, params?: unknown, options?: HttpClientOptions & NotifyOptions): Promise<void> {
    const signal = options?.signal ?? this.#settings.signal;
    // The function is async, so that a bad option rejects rather than throws.
    const send = async (): Promise<void> => {
      const sender = senderFor(withOptions(this.#settings, options));
      return sender.notify(method, params, { signal, isLoneInstance: options?.isLoneInstance });
    };
    return printIfIgnored(send(), method, { signal });
  }

  /** Sends several calls and notifications in one request, and resolves with the outcome of each, in the order given. */
  batch<const Entries extends readonly NamedEntry<Api>[]>(
    entries: BatchEntries<Api, Entries>,
    options?: HttpClientOptions & More,
  ): Promise<BatchResults<Api, Entries>>;
  async batch(entries: readonly BatchEntry[], options?: HttpClientOptions): Promise<unknown> {
    const settings = withOptions(this.#settings, options);
    return senderFor(settings).batch(entries, { signal: settings.signal });
  }

  /** Sends a batch as it is. A server that refuses it as a whole answers with one error instead of a list. */
  send(batch: readonly object[], options?: HttpClientOptions & More): Promise<HttpReply<AnswerData[] | AnswerData>>;
  /** Sends a message as it is. An error answer resolves too, with `data.ok` false. */
  send(message: object, options?: HttpClientOptions & More): Promise<HttpReply>;
  /** Sends the text of a message or a batch as it is. */
  send(text: string | object, options?: HttpClientOptions & More): Promise<HttpReply<Untyped>>;
  async send(message: unknown, options?: HttpClientOptions): Promise<HttpReply<unknown>> {
    const isEncoded = typeof message === 'string' || message instanceof Uint8Array;
    if (!isEncoded && (typeof message !== 'object' || message === null)) {
      throw new TypeError('send takes a message, a list of messages, or their text. To call a method, use call.');
    }
    const settings = withOptions(this.#settings, options);
    const sent = isEncoded ? peek(message, settings) : message;
    const reply = await roundTrip(settings, sent, isEncoded ? message : undefined);
    return { text: reply.text, raw: reply.raw, data: reply.answerData() };
  }
}
