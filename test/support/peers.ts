import { PassThrough } from 'node:stream';
import { Peer, type PeerOptions, pair, type Warning } from 'jsonrpc-duplex';
import { onTestFinished } from 'vitest';

/** Closes a peer when the test is over. */
export function closing<Closable extends { close(): unknown }>(peer: Closable) {
  onTestFinished(async () => void (await peer.close()));
  return peer;
}

/** Two peers in memory, closed when the test is over. */
export function joined(options?: PeerOptions) {
  const [client, server] = pair(options);
  return [closing(client), closing(server)] as const;
}

/** The list that a peer's warnings are added to. */
export function warningsOf(peer: Peer) {
  const warnings: Warning[] = [];
  peer.on('warning', (warning) => warnings.push(warning));
  return warnings;
}

/** A promise with its `resolve`, to wait for an event or to hold a handler. */
export function latch<Value = void>() {
  let open!: (value: Value) => void;
  const opened = new Promise<Value>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** Resolves with the next occurrence of a peer's event. */
export const next = (peer: Peer, event: Parameters<Peer['once']>[0]) =>
  new Promise<any>((resolve) => peer.once(event, resolve));

/** Resolves with the reason once a signal has fired. */
export const aborted = (signal: AbortSignal) =>
  new Promise<any>((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener('abort', () => resolve(signal.reason), { once: true });
  });

/** Resolves with what a promise rejects with, and fails if it resolves. */
export const failureOf = (promise: Promise<unknown>): Promise<any> =>
  promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, but got ${JSON.stringify(value)}`)),
    (error) => error,
  );

/** A promise that never settles. */
export const never = () => new Promise<never>(() => {});

/** A message or a body's text, with a Content-Length header. */
export function framed(message: unknown) {
  const body = typeof message === 'string' ? message : JSON.stringify(message);
  return `Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
}

/** A peer whose other side is the test, which writes raw bytes and reads JSON in a text framing. */
export function rawPeer(options: PeerOptions = {}) {
  const [input, output] = [new PassThrough(), new PassThrough()];
  const peer = closing(new Peer({ readable: input, writable: output }, options));
  const warnings = warningsOf(peer);
  peer.handle('echo', (params) => params);

  const bodies: string[] = [];
  let arrival = latch();
  let unread = Buffer.alloc(0);
  output.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    for (;;) {
      const header = /^Content-Length: (\d+)\r\n(?:.+\r\n)*\r\n/.exec(unread.toString('latin1', 0, 200));
      const start = header?.[0].length ?? 0;
      const end = header ? start + Number(header[1]) : unread.indexOf('\n') + 1;
      if (end === 0 || end > unread.length) break;
      bodies.push(unread.toString('utf8', start, end).trim());
      unread = unread.subarray(end);
    }
    arrival.open();
  });

  async function readText() {
    while (bodies.length === 0) {
      arrival = latch();
      await arrival.opened;
    }
    return bodies.shift() as string;
  }
  const read = async () => JSON.parse(await readText());
  const usesLines =
    ['newline', 'json-stream'].includes(options.framing as string) ||
    ['mcp', 'plain'].includes(options.dialect as string);
  const line = (message: unknown) => `${typeof message === 'string' ? message : JSON.stringify(message)}\n`;
  /** Writes messages, or the texts of bodies, in one chunk. */
  const send = (...messages: unknown[]) => void input.write(messages.map(usesLines ? line : framed).join(''));

  /** All that the peer has written and the test has not read, found by sending a last call and awaiting its answer. */
  async function rest() {
    send({ jsonrpc: '2.0', id: 'last', method: 'echo', params: {} });
    const messages = [];
    for (let message = await read(); message.id !== 'last'; message = await read()) messages.push(message);
    return messages;
  }

  return { peer, input, output, warnings, send, read, readText, rest };
}

/** A call, as it is on the wire. */
export const call = (id: unknown, method: string, params?: unknown) => ({ jsonrpc: '2.0', id, method, params });
/** A notification, as it is on the wire. */
export const note = (method: string, params?: unknown) => ({ jsonrpc: '2.0', method, params });
/** An answer, as it is on the wire. */
export const answer = (id: unknown, result: unknown) => ({ jsonrpc: '2.0', id, result });
