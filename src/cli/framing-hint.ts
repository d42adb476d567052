import { resolveDialect } from '../protocol/dialects.js';
import { ConnectionClosedError } from '../protocol/errors.js';
import { type TargetFlags, WEB_ADDRESS } from './flags.js';

/** Whether the server hung up, as one may that reads another framing. If it is silent, the timeout's error says so. */
export function mayBeFraming(error: unknown): error is Error {
  return error instanceof ConnectionClosedError && error.reason === 'ended';
}

/** A line to add to a message, with the likeliest other framing. It is empty for a target that has no framing. */
export function framingHint({
  url = '',
  dialect,
  framing = resolveDialect(dialect).framing,
  msgpack,
}: TargetFlags): string {
  if (WEB_ADDRESS.test(url)) return '';
  const forJson = framing === 'newline' ? 'content-length, as language servers use' : 'newline, or --dialect mcp';
  const forMsgpack = framing === 'length-prefix' ? 'content-length' : 'length-prefix';
  const other = msgpack ? forMsgpack : forJson;
  return `\nNo message has come yet. If the server does not read ${framing} framing, try --framing ${other}.`;
}
