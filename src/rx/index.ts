export { call$, stream$ } from './calling.js';
export { calls$, failed$, type IncomingCall, type IncomingNotification, notifications$ } from './listening.js';
export { type ToStreamOptions, toStream } from './to-stream.js';
