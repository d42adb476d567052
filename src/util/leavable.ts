export * from './iterables.js';
