// The build keeps these apart from the servers.
export { loadUndici, loadWs } from '../packages.js';
