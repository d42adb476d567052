import type { Router, Untyped } from '../base.js';
import { answerRequest, checkHandlerOptions, type HttpHandlerOptions } from './answer-request.js';
import type { RequestHandler } from './web-types.js';

/** Serves a router to any web server that speaks `Request` and `Response`. */
export function httpHandler(router: Router<Untyped, Untyped>, options: HttpHandlerOptions = {}): RequestHandler {
  checkHandlerOptions(router, options);
  return (request) => answerRequest(router, request, options);
}
