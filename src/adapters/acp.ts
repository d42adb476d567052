import type { Peer } from '../peer/peer.js';
import { dialects } from '../protocol/dialects.js';
import { isCall } from '../protocol/envelope.js';
import { ConnectionClosedError, ErrorCode, isCalm } from '../protocol/errors.js';
import { errorResponse } from '../protocol/messages.js';
import { notSent, printProblem } from '../protocol/warning.js';
import { deferred, ignore } from '../util/promises.js';
import { messageOf, type Untyped } from '../util/values.js';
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
  let wantsMore = false;
  /**
   * A stream does not call `pull` until the promise from `start` has resolved. Those calls cost time for each message,
   * and are needed only to end the connection, so this promise is kept pending until then.
   */
  const ending = deferred();
  let cause: ConnectionClosedError | undefined;
  let lastFlush: Promise<void> | undefined;

  const receive = (message: unknown): void => {
    wantsMore = false;
    if (isOpen) queue.enqueue(message);
  };

  /** Failing a stream drops what it holds, so the end waits until the SDK has read it all. */
  const finish = (): void => {
    if (!isOpen || !wantsMore || !cause) return;
    isOpen = false;
    if (isCalm(cause)) queue.close();
    else queue.error(cause);
  };

  const connection: SdkConnection = new SdkConnection(peer, {
    adapter: 'acpStream',
    dialect: dialects.acp,
    closedCode: ErrorCode.InternalError,
    receive,
    unreadable: ({ message }) => connection.raw.respond(errorResponse(null, ErrorCode.ParseError, message)),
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

  /** The SDK ends the connection when a write rejects, so a message that cannot be sent is reported in other ways. */
  const onUnsent = (message: Untyped, error: unknown): void => {
    if (error instanceof ConnectionClosedError) return;
    if (isCall(message)) receive(errorResponse(message.id, ErrorCode.InternalError, messageOf(error)));
    else if (!peer.connection.events.emitterOf('warning').has('warning'))
      printProblem(notSent(message.method, error).message);
  };

  const readable = new ReadableStream(
    {
      start(controller): Promise<void> {
        queue = controller;
        return ending.promise;
      },
      pull(): void {
        wantsMore = true;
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
    // The SDK awaits each write before the next. It waits only for the previous flush, so that a burst shares one.
    write(message): Promise<void> | undefined {
      const previous = lastFlush;
      lastFlush = connection.send(message);
      if (lastFlush === previous) return undefined;
      lastFlush.catch((error) => onUnsent(message, error));
      return previous?.catch(ignore);
    },
    close: () => peer.close(),
    abort: () => peer.close(),
  });

  connection.listen();
  return { readable, writable };
}
