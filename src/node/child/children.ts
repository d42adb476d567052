// The build keeps these two in a file apart from the servers. webpack keeps or drops whole files, and many programs
// need nothing else.
export { spawnPeer } from './spawn-peer.js';
export { stdioPeer } from './stdio-peer.js';
