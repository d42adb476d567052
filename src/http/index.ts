export type { HttpHandlerOptions } from './answer-request.js';
export { httpHandler } from './handler.js';
