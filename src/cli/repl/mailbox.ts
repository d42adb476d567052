import { isMembers } from '../../util/values.js';
import type { Conversation } from '../client/conversation.js';
import { UsageError } from '../io/exit.js';

/** Only this many of each method are kept, so that a long session with a chatty server stays small. */
const MOST_KEPT = 100;

/** Keeps the other side's notifications, since one often arrives before the line that waits for it is read. */
export class Mailbox {
  readonly #conversation: Conversation;
  /** The params of the notifications that no `.wait` has printed yet, by method. */
  readonly #unread = new Map<string, unknown[]>();

  constructor(conversation: Conversation) {
    this.#conversation = conversation;
    conversation.peer?.on('notification', ({ method, params }) => {
      this.#unread.set(method, [...(this.#unread.get(method) ?? []), params].slice(-MOST_KEPT));
    });
  }

  /** Removes and returns the oldest params of this method that contain `pattern`. It waits for some if need be. */
  async take(method: string, pattern: unknown, signal: AbortSignal): Promise<unknown> {
    const { peer } = this.#conversation;
    if (!peer) throw new UsageError('Over HTTP the server sends no notifications, so .wait would never end.');
    const matches = (params: unknown): boolean => pattern === undefined || contains(params, pattern);
    const kept = this.#unread.get(method)?.filter(matches) ?? [];
    const arrival = kept.length > 0 ? Promise.resolve(kept[0]) : peer.waitFor(method, matches);
    const params = await this.#conversation.waitFor(arrival, `the notification "${method}"`, signal);
    const unread = this.#unread.get(method) ?? [];
    if (unread.includes(params)) unread.splice(unread.indexOf(params), 1);
    return params;
  }
}

/**
 * Whether a value has all that a pattern has: each member of an object, and each item of a list, in any place. An
 * empty list stands only for itself, so that `{"diagnostics": []}` waits until there are none.
 */
function contains(value: unknown, pattern: unknown): boolean {
  if (Array.isArray(pattern)) {
    if (!Array.isArray(value)) return false;
    if (pattern.length === 0) return value.length === 0;
    return pattern.every((wanted) => value.some((item) => contains(item, wanted)));
  }
  if (!isMembers(pattern)) return value === pattern;
  return (
    isMembers(value) &&
    Object.entries(pattern).every(([key, wanted]) => Object.hasOwn(value, key) && contains(value[key], wanted))
  );
}
