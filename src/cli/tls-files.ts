export * from './io/files.js';
