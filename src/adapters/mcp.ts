import type { Peer } from '../peer/peer.js';
import { dialects } from '../protocol/dialects.js';
import { isResponse } from '../protocol/envelope.js';
import { type ConnectionClosedError, isCalm, ProtocolError } from '../protocol/errors.js';
import type { RequestMessage } from '../protocol/messages.js';
import { guard, ignore, rejected } from '../util/promises.js';
import { afterMicrotasks } from '../util/turns.js';
import { isMembers, type Untyped } from '../util/values.js';
import { SdkConnection } from './sdk-connection.js';

/** What the MCP SDK calls a `Transport`, in its versions 1 and 2. */
export interface McpTransport {
  start(): Promise<void>;
  send(message: object): Promise<void>;
  close(): Promise<void>;
  onmessage?: (message: Untyped) => void;
  onerror?: (error: Error) => void;
  onclose?: () => void;
  /** The id of the server's process, if the peer has started one and it still runs. */
  readonly pid: number | null;
}

type Start = () => Peer | PromiseLike<Peer>;

/** The SDK's own code for a connection that has closed. */
const CONNECTION_CLOSED = -32000;
/** The call by which a client of version 2 asks a server for its revision, before anything else. */
const PROBE = 'server/discover';
const SCHEMA_BOUND = /^(exclusive)?(min|max)(imum|Length|Items|Properties)$/i;

/**
 * Runs the MCP SDK, as a client or as a server, on the peer that `start` makes when the SDK connects.
 * If a client pins its revision and the server crashes on the first call, only `onerror` is told the cause.
 */
export function mcpTransport(start: () => Peer | PromiseLike<Peer>): McpTransport {
  if (typeof start === 'function') return new PeerTransport(start);
  throw new TypeError('mcpTransport takes a function that makes the peer, such as () => spawnPeer(command, args).');
}

class PeerTransport implements McpTransport {
  onmessage?: (message: Untyped) => void;
  onerror?: (error: Error) => void;
  onclose?: () => void;
  /** Version 2 recognises stdio by `stderr` and `pid`. Only there does it fall back when a probe gets no response. */
  readonly stderr = null;
  readonly #start: Start;
  /** The messages that are being handed to the SDK. */
  readonly #inbox: unknown[] = [];
  #followsRequest = false;
  #opening: Promise<unknown> | undefined;
  #connection: SdkConnection | undefined;
  /** Whether a child has been sent nothing but probes for its version, and has not answered as a new server would. */
  #isProbing = false;
  #hasSent = false;
  #isClosed = false;

  constructor(start: Start) {
    this.#start = start;
  }

  get pid(): number | null {
    const child = this.#child;
    // The system may give the id of a process that has exited to another.
    return child?.exitCode === null && child.signalCode === null ? (child.pid ?? null) : null;
  }

  get #child(): { pid?: number; exitCode: number | null; signalCode: string | null } | undefined {
    return (this.#peer as Untyped)?.process;
  }

  get #peer(): Peer | undefined {
    return this.#connection?.peer;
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
    const { method } = message;
    if (this.#isProbing && method === 'initialize') {
      // An older server may exit on a probe, at once or later, so it gets a process that has never seen one.
      this.#isProbing = false;
      this.#opening = this.#open(connection);
      return this.send(message);
    }
    const wasProbing = this.#isProbing;
    this.#isProbing = method === PROBE && (wasProbing || !this.#hasSent) && this.#child !== undefined;
    this.#hasSent = true;
    const sent = connection.send(message);
    // An end during the probe was kept from the SDK, in case it would fall back. It has not, so it is told now.
    if (wasProbing && !this.#isProbing) this.#peer?.connection.onEnd((cause) => void this.#end(cause));
    return sent;
  }

  async close(): Promise<void> {
    this.#isProbing = false;
    await this.#opening?.catch(ignore);
    const peer = this.#peer;
    await peer?.close();
    await this.#end(peer?.connection.error);
  }

  /** Starts a peer and connects to it. After a failed probe, it replaces the connection that was `probed`. */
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
      dialect: dialects.mcp,
      closedCode: CONNECTION_CLOSED,
      refusesOtherMembers: true,
      problemWith,
      // On `onclose` the SDK rejects its calls with its own error, which suits an end that has no more to explain.
      // That would come too late for a running handler that awaits one of them, and it never comes during a probe.
      failsOwnCalls: (cause) =>
        isCalm(cause) &&
        cause.reason !== 'exited' &&
        connection.incoming.size === 0 &&
        !this.#isProbing &&
        !this.#isClosed,
      unreadable: ({ message, cause }) =>
        isCurrent() && this.#tell(this.onerror, new ProtocolError(message, { cause })),
      receive: (message) => isCurrent() && this.#receive(message),
      ended: (cause) => isCurrent() && !this.#isProbing && void this.#end(cause),
    });
    this.#connection = connection;
    connection.listen();
    return connection;
  }

  #receive(message: Untyped): void {
    if (message?.result !== undefined) this.#isProbing = false;
    if (Array.isArray(message?.result?.tools)) roundSchemaBounds(message.result.tools);
    // In MCP, an error that belongs to no call has no id.
    const plain = message.id === null ? { jsonrpc: '2.0', error: message.error } : message;
    if (this.#inbox.push(plain) === 1) void this.#deliver();
  }

  /**
   * The SDK handles a response at once, but a notification some microtasks later. So a response waits for those, or
   * the SDK would drop the progress that came in the same chunk.
   */
  async #deliver(): Promise<void> {
    // The loop also reaches the messages that arrive while it waits.
    for (const message of this.#inbox) {
      const isRequest = !isResponse(message);
      if (this.#followsRequest && !isRequest) await new Promise<void>(afterMicrotasks);
      this.#followsRequest = isRequest;
      this.#tell(this.onmessage, message);
    }
    this.#inbox.length = 0;
  }

  async #end(cause: ConnectionClosedError | undefined): Promise<void> {
    do await new Promise<void>(afterMicrotasks);
    while (this.#inbox.length > 0);
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (cause && !isCalm(cause)) this.#tell(this.onerror, cause);
    this.#tell(this.onclose, undefined);
  }

  #tell<Value>(listener: ((value: Value) => void) | undefined, value: Value): void {
    if (listener) guard(listener, value, this.#reportThrow);
  }

  readonly #reportThrow = (error: unknown): void => {
    this.#peer?.connection.reportThrow("A listener of the SDK's", error);
  };
}

/** The SDK checks these before it looks at the method, and takes a request that fails for no request at all. */
function problemWith({ params }: RequestMessage): string | undefined {
  if (Array.isArray(params) ? params.length > 0 : typeof (params ?? {}) !== 'object')
    return '"params" must be an object';
  const meta = params?._meta;
  if (meta !== undefined && !isMembers(meta)) return '"_meta" must be an object';
  const isToken = ['undefined', 'string', 'number', 'bigint'].includes(typeof meta?.progressToken);
  return isToken ? undefined : '"progressToken" must be a string or a number';
}

/** Servers give the range of a 64-bit integer as the bounds in a tool's schema, which the SDK compiles only from numbers. */
function roundSchemaBounds(schema: Untyped, seen: Set<unknown> = new Set()): void {
  if (typeof schema !== 'object' || schema === null || seen.has(schema)) return;
  seen.add(schema);
  for (const [key, value] of Object.entries(schema)) {
    if (typeof value === 'bigint' && SCHEMA_BOUND.test(key)) schema[key] = Number(value);
    else roundSchemaBounds(value, seen);
  }
}
