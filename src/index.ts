export type { Codec } from './codec/codec.js';
export { json } from './codec/json.js';
export type { FrameReader, FrameSink, Framing } from './framing/framing.js';
export type { CallEvent, NotificationEvent, PeerEvents } from './peer/events.js';
export type { PeerOptions } from './peer/options.js';
export { pair } from './peer/pair.js';
export { Peer } from './peer/peer.js';
export { notification, request } from './protocol/builders.js';
export type { CancellationToken } from './protocol/cancellation.js';
export type { BatchEntry, CallOptions, Client, NotifyOptions, WaitOptions } from './protocol/client.js';
export type {
  Implementation,
  Method,
  MethodType,
  NotifierOf,
  ParamsOf,
  RemoteOf,
  ResultOf,
  ValueOf,
} from './protocol/contract.js';
export { type Dialect, type DialectName, dialects, type FramingName } from './protocol/dialects.js';
export type { Disposable } from './protocol/disposable.js';
export {
  type CloseReason,
  ConnectionClosedError,
  ErrorCode,
  ProtocolError,
  RpcError,
  TimeoutError,
} from './protocol/errors.js';
export type { Limits } from './protocol/limits.js';
export type { Data, ErrorObject, Id, RequestMessage, ResponseMessage } from './protocol/messages.js';
export { type LogTraceOptions, logTrace, type Trace, type TraceEntry } from './protocol/trace.js';
export type { Warning, WarningKind } from './protocol/warning.js';
export type { Context } from './router/context.js';
export type { Handler } from './router/handlers.js';
export type { Middleware, MiddlewareRequest } from './router/method-table.js';
export { Router, type RouterOptions } from './router/router.js';
export type { Schema } from './router/schema.js';
export type { Channel, ChannelEvents } from './transport/channel.js';
export { fromPort, type PortLike } from './transport/channel-port.js';
export { fromWebSocket, type WebSocketLike } from './transport/channel-websocket.js';
export type { Transport } from './transport/transport.js';
