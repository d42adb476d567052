export { loadConfig } from './config.js';
export { type NodeHttpClientOptions, nodeHttpClient } from './node-http-client.js';
