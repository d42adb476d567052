import type { Peer } from '../peer/peer.js';
import { isCall } from '../protocol/envelope.js';
import { ConnectionClosedError, ErrorCode } from '../protocol/errors.js';
import { errorResponse } from '../protocol/messages.js';
import { deferred, ignore } from '../util/promises.js';
import { messageOf } from '../util/text.js';
import type { Untyped } from '../util/values.js';
import { isCalm } from './endings.js';
import { SdkConnection } from './sdk-connection.js';

/** What the Agent Client Protocol's SDK calls a `Stream`: whole messages, in both directions. */
export interface AcpStream {
  readonly readable: WebStream<'ReadableStream'>;
  readonly writable: WebStream<'WritableStream'>;
}

/** The type of a web stream where the user's `lib` or `types` declare one, so that neither is needed. */
type WebStream<Name extends string> =
  typeof globalThis extends Record<Name, { prototype: infer Stream }> ? Stream : Untyped;

/** Runs the ACP SDK on a peer, as a client or as an agent, in place of its `ndJsonStream`. */
export function acpStream(peer: Peer): AcpStream {
  let queue!: ReadableStreamDefaultController;
  let isOpen = true;
  /** Whether the SDK has read all that there is, and asks for more. */
  let isStarved = false;
  /** A stream calls `pull` only once this has resolved. That costs time for each message, and only an ending needs it. */
  const ending = deferred();
  let cause: ConnectionClosedError | undefined;
  let lastTaken: Promise<void> | undefined;

  const receive = (message: unknown): void => {
    isStarved = false;
    if (isOpen) queue.enqueue(message);
  };

  /** Failing a stream drops what it holds, so the end waits until the SDK has read it all. */
  const finish = (): void => {
    if (!isOpen || !isStarved || !cause) return;
    isOpen = false;
    if (isCalm(cause)) queue.close();
    else queue.error(cause);
  };

  const connection = new SdkConnection(peer, {
    adapter: 'acpStream',
    closedCode: ErrorCode.InternalError,
    receive,
    isBehind(): boolean {
      ending.resolve();
      return isOpen && (queue.desiredSize ?? 0) < 0;
    },
    ended(error): void {
      cause = error;
      ending.resolve();
      finish();
    },
  });

  /** The SDK ends the connection when a write fails, so one message's failure must stay that message's. */
  const onUnsent = (message: unknown, error: unknown): void => {
    if (isCall(message) && !(error instanceof ConnectionClosedError)) {
      receive(errorResponse(message.id, ErrorCode.InternalError, messageOf(error)));
    }
  };

  const readable = new ReadableStream(
    {
      start(controller): Promise<void> {
        queue = controller;
        return ending.promise;
      },
      pull(): void {
        isStarved = true;
        connection.raw.wake();
        finish();
      },
      cancel(): Promise<void> {
        isOpen = false;
        return peer.close();
      },
    },
    { highWaterMark: 0 },
  );

  const writable = new WritableStream({
    // The SDK awaits each write before the next. Waiting only for the previous burst lets a burst share one write.
    write(message): Promise<void> | undefined {
      const previous = lastTaken;
      lastTaken = connection.send(message);
      if (lastTaken === previous) return undefined;
      lastTaken.catch((error) => onUnsent(message, error));
      return previous?.catch(ignore);
    },
    close: () => peer.close(),
    abort: () => peer.close(),
  });

  connection.listen();
  return { readable, writable };
}
