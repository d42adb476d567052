import { type Envelope, emptyEnvelope, noteKey } from '../protocol/envelope.js';
import type { Limits } from '../protocol/limits.js';
import { isId } from '../protocol/messages.js';
import { OUTLINED_EXCESS, type Outline } from '../wire/json/unreadable.js';
import { Cursor, isArray, SCALAR, spells, textStart } from './cursor.js';

/** What the key `id` takes. */
const SHORTEST_KEY_BYTES = 3;

/** The ids and kinds of the messages in a body that cannot be decoded, as far as they can be seen. */
export function outlineOfBody(body: Uint8Array, limits: Limits, readId: (bytes: Uint8Array) => unknown): Outline {
  const cursor = new Cursor(body, 'timestamps and records');
  const isBatch = isArray(body[0] as number);
  const envelopes: Envelope[] = [];
  // Only a message's first id is decoded, since it may have millions.
  let hasId = false;

  function readMember(envelope: Envelope, keyStart: number, keyEnd: number): void {
    if (keyEnd - keyStart < SHORTEST_KEY_BYTES) {
      cursor.skip(1);
      return;
    }
    const name = textStart(body, keyStart);
    const isIdKey = noteKey(envelope, (key) => spells(body, name, keyEnd, key));
    const start = cursor.at;
    const inside = cursor.step();
    cursor.skip(inside);
    if (inside !== SCALAR || hasId || !isIdKey) return;
    hasId = true;
    const id = readId(body.subarray(start, cursor.at));
    if (isId(id)) envelope.id = id;
  }

  function readMessage(): void {
    const start = cursor.at;
    const count = cursor.step();
    if (count === SCALAR || isArray(body[start] as number)) {
      cursor.skip(count);
      return;
    }
    const envelope = emptyEnvelope();
    envelopes.push(envelope);
    hasId = false;
    const keys = cursor.recordKeys(start);
    for (let index = 0; index < count; index += keys ? 1 : 2) {
      const keyStart = keys?.[index] ?? cursor.at;
      if (keys === undefined) cursor.skip(1);
      readMember(envelope, keyStart, keys?.[index + 1] ?? cursor.at);
    }
  }

  try {
    const entries = isBatch ? Math.min(cursor.step(), limits.batchSize + OUTLINED_EXCESS) : 1;
    for (let entry = 0; entry < entries; entry++) readMessage();
  } catch {
    // The outline ends where the body breaks.
  }
  return { isBatch, envelopes };
}
