export * from './http-client/index.js';
export { type ChildPeer, type SpawnOptions, spawnPeer } from './spawn-peer.js';
export { type StdioOptions, stdioPeer } from './stdio-peer.js';
