// The names that a snippet in the manual may use without making them.
declare const peer: import('jsonrpc-duplex').Peer;
declare const router: import('jsonrpc-duplex').Router;
declare const socket: import('node:stream').Duplex;
