export * from '../wire/path.js';
