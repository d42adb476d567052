import { loadReaders } from './load-readers.js';

/** All that stands on the incremental parser. It is a quarter of the core and few use it, so it is loaded on demand. */
export let incremental: typeof import('./incremental/index.js');

/** Must have resolved before `incremental` is used. The plain readers come with it. */
export async function loadIncremental(): Promise<void> {
  [incremental] = await Promise.all([import('./incremental/index.js'), loadReaders()]);
}
