import type { Id, ResponseMessage } from '../protocol/messages.js';
import type { RequestContext } from './context.js';

/** Puts a call's response in its place in a batch. It gets `undefined` for a call that has none. */
export type FillSlot = (response: ResponseMessage | undefined) => void;

/** The state of one call from the other side. */
export class IncomingCall {
  readonly id: Id;
  readonly context: RequestContext;
  /** Whether the library answers it itself, as it does a stream's pull. */
  readonly isReserved: boolean;
  /** Only a call in a batch has this. */
  readonly fillSlot: FillSlot | undefined;
  /** Whether it still waits for its outcome. */
  isWaiting = true;
  /** Whether `reply` or `replyError` has been used on it. */
  hasReply = false;
  /** Whether its work goes on after the response, as a stream does. Whoever sets this finishes the context. */
  outlivesResponse = false;
  /** What to run once it is over, just before its response is sent. */
  cleanUps: (() => void)[] | undefined;

  constructor(context: RequestContext, isReserved: boolean, fillSlot: FillSlot | undefined) {
    this.id = context.id as Id;
    this.context = context;
    this.isReserved = isReserved;
    this.fillSlot = fillSlot;
  }

  addCleanUp(cleanUp: () => void): void {
    this.cleanUps ??= [];
    this.cleanUps.push(cleanUp);
  }
}
