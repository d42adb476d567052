import type { Peer } from '../peer/peer.js';
import { type Dialect, dialects } from '../protocol/dialects.js';
import { isResponse } from '../protocol/envelope.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { guard, ignore, rejected } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import { isCalm } from './endings.js';
import { McpInbox } from './mcp-inbox.js';
import { SdkConnection } from './sdk-connection.js';

/** What the MCP SDK calls a `Transport`, in its versions 1 and 2. */
export interface McpTransport {
  start(): Promise<void>;
  send(message: object): Promise<void>;
  close(): Promise<void>;
  onmessage?: (message: Untyped) => void;
  onerror?: (error: Error) => void;
  onclose?: () => void;
  /** The id of the server's process, if the peer has started one. */
  readonly pid: number | null;
}

type Start = () => Peer | PromiseLike<Peer>;

/** The SDK's own code for a connection that has closed. */
const CONNECTION_CLOSED = -32000;
const CANCEL = dialects.mcp.cancel as NonNullable<Dialect['cancel']>;
const PROBE = 'server/discover';
/** The one call that stays open for as long as the connection does. */
const SUBSCRIBE = 'subscriptions/listen';

/** Runs the MCP SDK, as a client or as a server, on the peer that `start` makes when the SDK connects. */
export function mcpTransport(start: () => Peer | PromiseLike<Peer>): McpTransport {
  if (typeof start === 'function') return new PeerTransport(start);
  throw new TypeError('mcpTransport takes a function that makes the peer, such as () => spawnPeer(command, args).');
}

function pidOf(peer: (Peer & { process?: { pid?: number } }) | undefined): number | null {
  return peer?.process?.pid ?? null;
}

class PeerTransport implements McpTransport {
  onmessage?: (message: Untyped) => void;
  onerror?: (error: Error) => void;
  onclose?: () => void;
  /** Only if a transport has both this and `pid` does version 2 take silence for the sign of an older server. */
  readonly stderr = null;
  readonly #start: Start;
  readonly #inbox = new McpInbox((message) => this.#tell(this.onmessage, message));
  #opening: Promise<unknown> | undefined;
  #connection: SdkConnection | undefined;
  /** Whether a child has been sent nothing but probes for its version, and has not answered as a new server would. */
  #isProbing = false;
  #hasSent = false;
  #isClosed = false;
  /** The ids of the SDK's calls of `SUBSCRIBE`. */
  readonly #subscriptions = new Set<unknown>();

  constructor(start: Start) {
    this.#start = start;
  }

  get pid(): number | null {
    return pidOf(this.#connection?.peer);
  }

  async start(): Promise<void> {
    if (this.#opening) throw new Error('This transport has already been started. Make a new one for each connection.');
    this.#opening = this.#open(undefined);
    await this.#opening;
  }

  send(message: Untyped): Promise<void> {
    const connection = this.#connection;
    if (!connection) {
      return this.#opening?.then(() => this.send(message)) ?? rejected(new Error('The transport is not started.'));
    }
    const { method, id } = message;
    if (this.#isProbing && method === 'initialize') {
      // An older server may exit on a probe, at once or later, so it gets a process that has never seen one.
      this.#isProbing = false;
      this.#opening = this.#open(connection);
      return this.send(message);
    }
    if (method === SUBSCRIBE) this.#subscriptions.add(id);
    else if (method === CANCEL.method && id === undefined) this.#forget(connection, message.params?.[CANCEL.idKey]);
    const wasProbing = this.#isProbing;
    this.#isProbing = method === PROBE && (wasProbing || !this.#hasSent) && this.pid !== null;
    this.#hasSent = true;
    const sent = connection.send(message);
    // The SDK is not told of an end while it probes.
    if (wasProbing && !this.#isProbing) connection.peer.connection.onEnd((cause) => void this.#end(cause));
    return sent;
  }

  async close(): Promise<void> {
    this.#isProbing = false;
    await this.#opening?.catch(ignore);
    const peer = this.#connection?.peer;
    await peer?.close();
    await this.#end(peer?.connection.error);
  }

  /** Makes the connection, which may take the place of one that was `probed`. */
  async #open(probed: SdkConnection | undefined): Promise<void> {
    this.#connection = undefined;
    // The SDK has given up on a probe that still waits.
    probed?.outgoing.takeAll();
    let peer: Peer | undefined;
    try {
      peer = await this.#start();
      this.#connection = peer === probed?.peer ? probed : this.#connect(peer);
    } catch (error) {
      // Nobody else has this peer, so its child would keep running.
      await peer?.close?.();
      throw error;
    } finally {
      if (probed !== this.#connection) await probed?.peer.close();
    }
  }

  #connect(peer: Peer): SdkConnection {
    const isCurrent = (): boolean => connection === this.#connection;
    const connection: SdkConnection = new SdkConnection(peer, {
      adapter: 'mcpTransport',
      closedCode: CONNECTION_CLOSED,
      receive: (message) => isCurrent() && this.#receive(connection, message),
      isBehind: () => false,
      ended: (cause) => isCurrent() && !this.#isProbing && void this.#end(cause),
    });
    this.#connection = connection;
    connection.listen();
    return connection;
  }

  #receive(connection: SdkConnection, message: Untyped): void {
    if (isResponse(message)) {
      if (message.result !== undefined) this.#isProbing = false;
      this.#subscriptions.delete(message.id);
    } else if (message?.method === SUBSCRIBE) {
      // No drain should wait for it.
      connection.incoming.delete(message.id);
    } else if (message?.method === CANCEL.method) {
      const id = message.params?.[CANCEL.idKey];
      // A server ends a subscription by cancelling it. Otherwise each side cancels its own calls.
      if (this.#subscriptions.has(id)) this.#forget(connection, id);
      else if (connection.incoming.delete(id)) connection.raw.wake();
    }
    this.#inbox.add(message);
  }

  /** In MCP a cancelled call gets no response. */
  #forget(connection: SdkConnection, id: unknown): void {
    this.#subscriptions.delete(id);
    if (connection.outgoing.delete(id)) connection.raw.wake();
  }

  async #end(cause: ConnectionClosedError | undefined): Promise<void> {
    await this.#inbox.emptied();
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (cause && !isCalm(cause)) this.#tell(this.onerror, cause);
    this.#tell(this.onclose, undefined);
  }

  #tell<Value>(listener: ((value: Value) => void) | undefined, value: Value): void {
    if (listener) guard(listener, value, this.#reportThrow);
  }

  readonly #reportThrow = (error: unknown): void => {
    this.#connection?.peer.connection.reportThrow("A listener of the SDK's", error);
  };
}
