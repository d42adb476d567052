import { requestMessage } from '../../protocol/messages.js';
import { type Data, decodeLatin1, fromLatin1, owned } from '../../util/bytes.js';
import { attempt } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import { stringify } from '../json/stringify.js';
import type { ChannelEvents } from './channel.js';

/** Whether JSON has an integer that parsing would round, as a `bigint` may be. */
function wouldRound(json: string): boolean {
  return json.match(/(?<=[:,[])-?\d{16,}(?=[,\]}])/g)?.some((digits) => String(Number(digits)) !== digits) === true;
}

/**
 * Posts an encoded message on a channel that carries values. JSON goes as the object that it stands for, which is
 * what other libraries expect there. Text that would not survive that goes as it is.
 */
function postAsValue(data: string, post: (value: unknown) => void): void {
  try {
    post(wouldRound(data) ? data : JSON.parse(data));
  } catch {
    post(data);
  }
}

/** The notification by which an end says that it reads joined text. Any other library ignores it. */
const READS_TEXT = '$/port/text';
/** It is sent after this many messages, so that a short conversation is nothing but its own messages. */
const OFFER_AFTER = 16;
/** Stands before each message in joined text. JSON never holds it unescaped. */
const SEPARATOR = '\x1e';
/** Stands before bytes that go as text. */
const BYTES_MARK = SEPARATOR + SEPARATOR;
/** Up to this size, text is quicker to post than bytes, for which each end has to allocate a buffer. */
const MOST_BYTES_AS_TEXT = 1024;

function receiveJoined(joined: string, events: ChannelEvents): void {
  const texts = joined.slice(SEPARATOR.length).split(SEPARATOR);
  if (events.messages) events.messages(texts);
  else for (const text of texts) events.message(text);
}

/**
 * Messages over a carrier of values. They go as one object each until the other end has said that it reads text. Then
 * a burst goes as one string, which is far cheaper to post than its objects, and is parsed only once.
 */
export class Poster {
  readonly #post: (value: unknown) => void;
  readonly #carriesBytes: boolean;
  #untilOffer = OFFER_AFTER;
  #sendsText = false;
  /** The text that is held back while this is corked. */
  #held: string | undefined;

  constructor(post: (value: unknown) => void, { carriesBytes = true } = {}) {
    this.#post = post;
    this.#carriesBytes = carriesBytes;
  }

  send(data: Data): void {
    if (typeof data !== 'string') {
      this.#postHeld();
      const goesAsText = !this.#carriesBytes || (this.#sendsText && data.length <= MOST_BYTES_AS_TEXT);
      this.#post(goesAsText ? BYTES_MARK + decodeLatin1(data) : owned(data));
    } else if (!this.#sendsText || data.includes(SEPARATOR)) {
      this.#postHeld();
      postAsValue(data, this.#post);
    } else if (this.#held === undefined) {
      this.#post(data);
    } else {
      this.#held += SEPARATOR + data;
    }
    if (this.#untilOffer > 0) this.#countMessage();
  }

  /** Counts toward the offer. A side that only listens has to make it too. */
  #countMessage(): void {
    if (--this.#untilOffer === 0) this.#post(requestMessage(undefined, READS_TEXT, undefined));
  }

  /** While corked, text is held back, to be posted as one string. */
  cork(isCorked: boolean): void {
    this.#postHeld();
    this.#held = isCorked ? '' : undefined;
  }

  #postHeld(): void {
    if (!this.#held) return;
    this.#post(this.#held);
    this.#held = '';
  }

  receive(value: Untyped, events: ChannelEvents): void {
    if (this.#untilOffer > 0) this.#countMessage();
    if (typeof value === 'string') {
      if (value[0] !== SEPARATOR) events.message(value);
      else if (value[1] === SEPARATOR) events.message(fromLatin1(value, BYTES_MARK.length));
      else if (this.#untilOffer > 0) events.message(value);
      else receiveJoined(value, events);
    } else if (value?.method === READS_TEXT) {
      this.#sendsText = true;
    } else if (value instanceof Uint8Array) {
      events.message(value);
    } else if (events.value) {
      events.value(value);
    } else {
      // A user's wrapper takes only encoded messages. What is not JSON becomes an empty one, which is unreadable.
      events.message(attempt(() => stringify(value)) ?? '');
    }
  }
}
