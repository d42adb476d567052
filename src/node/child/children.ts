// The build keeps these in a file apart from the rest of `/node`. webpack keeps or drops whole files, each with the
// packages that it may `import()`, so this keeps `ws` and undici out of a program that uses no network.
export { fromIpc } from '../ipc.js';
export { supervise } from '../supervise.js';
export { fromChild } from './child-wire.js';
export { spawnPeer } from './spawn-peer.js';
export { spawnWorker } from './spawn-worker.js';
export { stdioPeer } from './stdio-peer.js';
