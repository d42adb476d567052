export * from './io/exit.js';
