import { printProblem } from '../protocol/warning.js';
import type { Router } from '../router/router.js';
import { toBytes } from '../util/bytes.js';
import { warnOfMisspelt } from '../util/options.js';
import { messageOf, type Untyped } from '../util/values.js';
import { Endpoint, type EndpointOptions, type HttpResponse, unauthorized } from './endpoint.js';
import { readBody } from './read-body.js';
import type { RequestHandler } from './web-types.js';

/** Options of `httpHandler`. */
export interface HttpHandlerOptions extends EndpointOptions {
  /** Asked before the body is read. A falsy result or a throw gets 401; anything else is `context.session`. */
  authorize?: ((request: Request) => unknown) | undefined;
}

const OPTIONS: readonly (keyof HttpHandlerOptions)[] = [
  'authorize',
  'codec',
  'accept',
  'limits',
  'maskErrors',
  'strict',
  'trace',
  'name',
];

function toResponse({ status, headers, body }: HttpResponse): Response {
  return new Response(body === undefined ? null : (toBytes(body) as BodyInit), { status, headers });
}

/** @internal Throws unless the `authorize` option is a function, or absent. */
export function checkAuthorize<Authorize>(authorize: Authorize): Authorize {
  if (authorize === undefined || typeof authorize === 'function') return authorize;
  throw new TypeError('The authorize option must be a function.');
}

async function ask(authorize: (request: Request) => unknown, request: Request): Promise<unknown> {
  try {
    return await authorize(request);
  } catch (cause) {
    printProblem(`authorize failed, so the client was refused: ${messageOf(cause)}`, cause);
    return undefined;
  }
}

/** Serves a router to any web server that speaks `Request` and `Response`. */
export function httpHandler(router: Router<Untyped, Untyped>, options: HttpHandlerOptions = {}): RequestHandler {
  warnOfMisspelt('httpHandler', options, OPTIONS);
  const endpoint = new Endpoint(router, options);
  const authorize = checkAuthorize(options.authorize);
  return async (request) => {
    const session = authorize && (await ask(authorize, request));
    if (authorize && !session) return toResponse(unauthorized());
    const response = await endpoint.answer({
      method: request.method,
      session,
      request,
      signal: request.signal,
      header: (name) => request.headers.get(name),
      readBody: (limit) => readBody(request.body, limit, request.signal),
    });
    return toResponse(response);
  };
}
