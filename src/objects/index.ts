export { structured } from './structured/codec.js';
