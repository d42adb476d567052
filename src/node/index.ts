export * from './http-client/index.js';
export { fromIpc } from './ipc.js';
export { type ConnectOptions, connect } from './net/connect.js';
export type { ClientInfo, Refusal } from './net/gate.js';
export { type ListenOptions, listen } from './net/listen.js';
export type { Server, ServerEvents } from './net/server.js';
export { type ChildPeer, type SpawnOptions, spawnPeer } from './spawn-peer.js';
export { type StdioOptions, stdioPeer } from './stdio-peer.js';
