// A module of its own, so that it can be loaded on first use, in a bundle too.
export { connect, createServer } from 'node:tls';
