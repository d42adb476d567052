// The build for browsers has browser/load-readers.ts in this file's place.
export { readers } from './readers/index.js';

/** What to wait for before `readers` is used. Here they are at hand, so that the first read is never put off. */
export function loadReaders(): Promise<void> | undefined {
  return undefined;
}
