import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { openPage, testInBrowser } from '../support/browser.js';
import { projectPath } from '../support/system.js';

test('Peer with fromWebSocket, as one file, takes under 54 KB gzipped', async () => {
  const stdin = { contents: "export { fromWebSocket, Peer } from 'jsonrpc-duplex';", resolveDir: projectPath('.') };
  const { outputFiles } = await build({ stdin, bundle: true, minify: true, format: 'esm', write: false });
  expect(outputFiles).toHaveLength(1);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(54_000);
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

testInBrowser('a call rejects, naming the file, if the incremental parser cannot be fetched', async () => {
  const { run, bundles } = await openPage({ '/page.js': overWebStreams });
  for (const path of bundles.keys()) if (path.includes('jsonparser')) bundles.delete(path);
  expect(await run('/page.js', { framing: 'auto' })).toEqual({
    reason: 'io',
    message: expect.stringContaining('jsonparser'),
  });
});
