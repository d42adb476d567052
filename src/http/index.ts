export { type HttpCallOptions, HttpClient, type HttpReply } from './client.js';
export type { HttpClientOptions } from './client-options.js';
export { type HttpHandlerOptions, httpHandler } from './handler.js';
export { HttpError } from './http-error.js';
export type { AnswerData } from './reply.js';
