export type { CallEvent, NotificationEvent, PeerEvents } from './peer/events.js';
export type { Extension } from './peer/extension.js';
export type { CloseOptions } from './peer/lifecycle.js';
export type { HeartbeatOptions, PeerOptions } from './peer/options.js';
export { pair } from './peer/pair.js';
export { Peer } from './peer/peer.js';
export type { RawConnection } from './peer/raw.js';
export type { WaitForOptions } from './peer/wait-for.js';
export type {
  Implementation,
  Method,
  NotifierOf,
  ParamsOf,
  RemoteOf,
  ResultOf,
  ValueOf,
} from './protocol/api-types.js';
export type { BatchEntry, CallOptions, Client, NotifyOptions, PeerClient } from './protocol/client.js';
export type { WaitOptions } from './protocol/deadline.js';
export { type Dialect, type DialectName, dialects, type FramingName } from './protocol/dialects.js';
export {
  type CloseReason,
  ConnectionClosedError,
  ErrorCode,
  ProtocolError,
  RpcError,
  TimeoutError,
} from './protocol/errors.js';
export type { Interceptor, OutgoingRequest } from './protocol/intercept.js';
export type { Limits } from './protocol/limits.js';
export type { ErrorObject, Id, RequestMessage, ResponseMessage } from './protocol/messages.js';
export type { MethodType } from './protocol/params.js';
export { notification, request } from './protocol/requests.js';
export type { Trace, TraceEntry } from './protocol/trace.js';
export { type LogTraceOptions, logTrace } from './protocol/trace.js';
export type { Warning, WarningKind } from './protocol/warning.js';
export type { Context } from './router/context.js';
export type { Handler } from './router/handlers.js';
export type { Middleware, MiddlewareRequest } from './router/method-table.js';
export { Router, type RouterOptions } from './router/router.js';
export type { Schema } from './router/schema.js';
export type { CancellationToken } from './util/abort.js';
export type { Data } from './util/bytes.js';
export type { Disposable } from './util/emitter.js';
export type { Channel, ChannelEvents } from './wire/channels/channel.js';
export { fromPort, type PortLike } from './wire/channels/port.js';
export type { WebSocketLike } from './wire/channels/websocket.js';
export { fromWebSocket } from './wire/channels/websocket.js';
export type { Codec } from './wire/codec.js';
export type { FrameReader, FrameSink, Framing } from './wire/framing/framing.js';
export type { JsonOptions } from './wire/json/json.js';
export { json } from './wire/json/json.js';
export type { Transport } from './wire/transport.js';
