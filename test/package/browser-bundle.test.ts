import { gzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { openPage, testInBrowser } from '../support/browser.js';

const withEveryExport = `
  export * from 'jsonrpc-duplex';
  import { fromPort, Peer } from 'jsonrpc-duplex';
  export default () => {
    const { port1, port2 } = new MessageChannel();
    new Peer(fromPort(port1)).handle('sum', ([a, b]) => a + b);
    return new Peer(fromPort(port2)).call('sum', [1, 2]);
  };`;

testInBrowser('a page that keeps every export, and calls over a channel, fetches under 25 KB gzipped', async () => {
  const { run, bundles, fetched } = await openPage({ '/page.js': withEveryExport }, { minify: true });
  expect(await run('/page.js')).toBe(3);
  expect(fetched.reduce((sum, path) => sum + gzipSync(bundles.get(path) as string).length, 0)).toBeLessThan(25_000);
});

const overWebStreams = `
  import { Peer } from 'jsonrpc-duplex';
  export default (options) => {
    const [there, back] = [new TransformStream(), new TransformStream()];
    new Peer({ readable: there.readable, writable: back.writable }, options).handle('echo', (params) => params);
    const peer = new Peer({ readable: back.readable, writable: there.writable }, options);
    return peer.call('echo', ['é']).catch(({ reason, message }) => ({ reason, message }));
  };`;

for (const [how, splitting] of [
  ['split into files', true],
  ['as one file', false],
] as const) {
  testInBrowser(`every framing reads a byte stream in a page that is bundled ${how}`, async () => {
    const { page, run } = await openPage({ '/page.js': overWebStreams }, { splitting });
    const framings = ['content-length', 'newline', 'length-prefix', 'json-stream', 'auto'];
    for (const options of [...framings.map((framing) => ({ framing })), { incrementalAbove: 0 }]) {
      // Afresh, so that each has to load what it needs.
      await page.reload();
      expect(await run('/page.js', options), JSON.stringify(options)).toEqual(['é']);
    }
  });
}

testInBrowser('a call rejects, naming the file, if the readers cannot be fetched', async () => {
  const { run, bundles } = await openPage({ '/page.js': overWebStreams });
  for (const path of bundles.keys()) if (path.includes('readers')) bundles.delete(path);
  expect(await run('/page.js', {})).toEqual({ reason: 'io', message: expect.stringContaining('readers') });
});
