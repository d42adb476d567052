import { isPlainlyResponse } from '../protocol/envelope.js';
import { ConnectionClosedError } from '../protocol/errors.js';
import { errorResponse, type Id, type ResponseMessage } from '../protocol/messages.js';
import type { Responder } from '../router/responder.js';
import type { Disposable } from '../util/emitter.js';
import { Emitter } from '../util/emitter.js';
import { rejected } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import { messageOf } from '../util/values.js';
import { codecRefusalIn } from '../wire/codec.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import type { Hooks } from './hooks.js';
import type { Settings } from './options.js';
import type { Shared } from './shared.js';

/** A connection's messages, with no calls on top. */
export interface RawConnection {
  /** Gets each message in order, with all its members; a batch comes as a list. Reading starts at the first listener. */
  onMessage(listener: (message: Untyped) => unknown): Disposable;
  /** Sends a message or a batch as it is, and resolves once it has left the process. The promise may be ignored. */
  send(message: object): Promise<void>;
}

function checkRawIsPossible({ settings, wire, status }: Shared): void {
  const listOption = (['intercept', 'extensions'] as const).find((name) => settings[name].length > 0);
  const option = settings.heartbeat ? 'heartbeat' : listOption;
  if (option) throw new TypeError(`raw() cannot be used with the ${option} option, which needs the peer's own calls.`);
  if (status.isRaw) throw new TypeError('raw() has already been called on this peer.');
  if (wire.counts.messagesIn + wire.counts.messagesOut > 0) {
    const remedy = 'Call it before any await, or pass { listen: false }.';
    throw new TypeError(`raw() comes too late: this peer has already sent or dispatched a message. ${remedy}`);
  }
}

/**
 * Takes a wire's messages away from a peer's inbox, and hands them to listeners.
 * What it has beyond `RawConnection` is for the adapters and the bridge.
 */
export class RawMessages implements RawConnection {
  readonly #shared: Shared;
  readonly #responder: Responder;
  readonly #end: (error: ConnectionClosedError) => void;
  readonly #listeners: Emitter;

  constructor(shared: Shared, responder: Responder, end: (error: ConnectionClosedError) => void, work?: Hooks) {
    checkRawIsPossible(shared);
    const { wire, events, status } = shared;
    this.#shared = shared;
    this.#responder = responder;
    this.#end = end;
    if (work) shared.hooks.add(work);
    this.#listeners = new Emitter((error) => events.threw('A listener of raw messages', error));
    status.isRaw = true;
    // Reading starts at the first listener, even if the peer was about to start it.
    const earlier = status.listen;
    status.listen = wire.pause();
    earlier();
  }

  message(message: unknown): void {
    this.#listeners.emit('message', message);
    const refusal = codecRefusalIn(message, this.#shared.wire.codec);
    if (refusal) this.#end(new ConnectionClosedError('protocol', refusal));
  }

  /** The listeners never see a request that is past a limit, so it is refused here, or its sender would wait for ever. */
  unreadable(problem: Unreadable, isUpdate: boolean): void {
    if (!isUpdate) this.#shared.events.warn(problem.toWarning());
    if (this.#standInFor(problem) || isUpdate) return;
    if (!problem.isParseError || problem.isOtherCodec) this.#responder.refuse(problem.toResponse());
    // Only the listeners know which calls wait, and nothing but an end tells them that no answer can be read.
    if (problem.isOtherCodec) this.#end(new ConnectionClosedError('protocol', problem.message, { cause: problem }));
  }

  onMessage(listener: (message: Untyped) => unknown): Disposable {
    const listening = this.#listeners.on('message', listener);
    this.#shared.status.listen();
    return listening;
  }

  send(message: object): Promise<void> {
    const { wire, status } = this.#shared;
    if (!status.canSend) return rejected(status.error);
    try {
      this.write(message);
      return wire.flushed();
    } catch (cause) {
      return rejected(cause);
    }
  }

  /** Like `send`, with no promise. It throws if the message cannot be sent, and does nothing after the end. */
  write(message: unknown): void {
    const { wire, events, status } = this.#shared;
    try {
      if (typeof message !== 'object' || message === null) throw new TypeError('A message is an object or a list.');
      if (status.canSend) wire.send(message);
    } catch (cause) {
      events.warn({ kind: 'invalid', message: `A message was not sent: ${messageOf(cause)}`, cause });
      throw cause;
    }
  }

  /** Writes a response, or an error in its place if it cannot be sent. */
  respond(response: ResponseMessage): void {
    if (this.#shared.status.canSend) this.#responder.send(response);
    this.wake();
  }

  /** The response for a call that may not start while `load` others are in flight. */
  refusalOf(id: Id, load: number, method: string): ResponseMessage | undefined {
    return this.#responder.refusalOf(id, load, method);
  }

  /** Has a peer that is ending look again at the work in flight. */
  wake(): void {
    this.#shared.status.wake();
  }

  get settings(): Settings {
    return this.#shared.settings;
  }

  /** Delivers an error response for each response in an unreadable body whose id can be seen. Says if there was one. */
  #standInFor({ outline, code, message }: Unreadable): boolean {
    const ids = outline.envelopes.flatMap((each) =>
      isPlainlyResponse(each) && each.id !== undefined ? [each.id] : [],
    );
    for (const id of ids)
      this.#listeners.emit('message', errorResponse(id, code, `The answer is unreadable. ${message}`));
    return ids.length > 0;
  }
}
