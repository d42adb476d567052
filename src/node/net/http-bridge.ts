import type { IncomingMessage, ServerResponse } from 'node:http';

/** The body, read only as fast as it is asked for. Cancelling leaves the socket open, so that it can be answered. */
function bodyOf(incoming: IncomingMessage): ReadableStream<Uint8Array> {
  let detach: () => void;
  return new ReadableStream({
    start(controller): void {
      const data = (chunk: Buffer): void => {
        incoming.pause();
        controller.enqueue(chunk);
      };
      const end = (): void => controller.close();
      const error = (cause: Error): void => controller.error(cause);
      incoming.pause().on('data', data).on('end', end).on('error', error);
      detach = () => void incoming.off('data', data).off('end', end).off('error', error);
    },
    pull: () => void incoming.resume(),
    cancel: () => detach(),
  });
}

/** A request of `node:http` as a web `Request`. Throws on one that a `Request` cannot express. */
export function toRequest(incoming: IncomingMessage, base: URL, signal: AbortSignal): Request {
  const { method, url = '/', headersDistinct } = incoming;
  const headers = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  const body = method === 'GET' || method === 'HEAD' ? null : bodyOf(incoming);
  const origin = `${base.protocol}//${incoming.headers.host ?? base.host}`;
  return new Request(new URL(url, origin), { method, headers, body, signal, duplex: 'half' } as RequestInit);
}

/** Sends a web `Response`, besides the headers that are already set. */
export async function sendResponse(response: Response, outgoing: ServerResponse): Promise<void> {
  const body = new Uint8Array(await response.arrayBuffer());
  outgoing.statusCode = response.status;
  for (const [name, value] of response.headers) outgoing.setHeader(name, value);
  outgoing.end(body);
}
