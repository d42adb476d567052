/** Few pages read a byte stream: a WebSocket or a port needs no framing. So the rest never fetch these. */
export let readers: typeof import('../readers/index.js').readers;

/** Must have resolved before `readers` is used. */
export async function loadReaders(): Promise<void> {
  readers ??= (await import('../readers/index.js')).readers;
}
