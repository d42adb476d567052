export * from './io/terminal.js';
