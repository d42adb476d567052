export { IncrementalJson } from '../../codec/incremental/parser.js';
export { AutoReader } from './auto.js';
export { JsonStreamReader } from './json-stream.js';
