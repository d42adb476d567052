import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bridge } from 'jsonrpc-duplex/adapters';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect } from 'vitest';
import { openPage, testInBrowser } from '../support/browser.js';
import { closing, latch } from '../support/peers.js';
import { serve } from '../support/servers.js';
import { projectPath, scratchFolder } from '../support/system.js';

const page = `
  import { fromWebSocket, Peer } from 'jsonrpc-duplex';
  export default async ({ address, uri, text }) => {
    const server = new Peer(fromWebSocket(new WebSocket(address)), { dialect: 'lsp' });
    await server.call('initialize', { processId: null, rootUri: null, capabilities: {} });
    server.notify('initialized', {});
    server.notify('textDocument/didOpen', { textDocument: { uri, languageId: 'python', version: 1, text } });
    const hover = (options) =>
      server.call('textDocument/hover', { textDocument: { uri }, position: { line: 0, character: 5 } }, options);
    const { contents } = await hover();

    const controller = new AbortController();
    const cancelling = hover({ id: 'cancelled', signal: controller.signal, onCancel: 'wait' });
    controller.abort();
    const cancelled = await cancelling.catch(({ code }) => code);
    const killed = await hover({ id: 'killed' }).catch(({ message }) => message);
    return { hover: contents.value, cancelled, killed, closed: (await server.closed).message };
  };`;

testInBrowser('a page hovers and cancels in Pyright, and learns that it was killed', { timeout: 180_000 }, async () => {
  const { origin, run } = await openPage({ '/page.js': page });
  const { server } = await serve('ws', { origins: [origin] });
  const ended = latch<unknown>();
  server.on('peer-accepted', (browser) => {
    const args = [projectPath('node_modules/pyright/langserver.index.js'), '--stdio'];
    const pyright = closing(spawnPeer(process.execPath, args, { dialect: 'lsp' }));
    function intercept(message, from) {
      // The server is held until it has both the call and its cancellation, so that it cannot answer too soon.
      if (from === browser && message.id === 'cancelled') pyright.process.kill('SIGSTOP');
      if (message.method === '$/cancelRequest') setImmediate(() => pyright.process.kill('SIGCONT'));
      if (message.id === 'killed') pyright.process.kill('SIGKILL');
      return message;
    }
    ended.open(bridge(browser, pyright, { intercept }));
  });

  const [path, text] = [join(scratchFolder(), 'a.py'), 'def twice(n: int): ...'];
  writeFileSync(path, text);
  expect(await run('/page.js', { address: server.address, uri: pathToFileURL(path).href, text })).toEqual({
    hover: expect.stringContaining('def twice(n: int)'),
    cancelled: -32800,
    killed: 'The process was killed by SIGKILL.',
    closed: expect.stringMatching(/code 1011.*killed by SIGKILL/),
  });
  expect(await ended.opened).toMatchObject({ reason: 'exited', signal: 'SIGKILL' });
});

testInBrowser('the adapters run in a page: vscode-jsonrpc gets the cause of an end', async () => {
  const { run } = await openPage({
    '/page.js': `
      import { pair } from 'jsonrpc-duplex';
      import { lspTransports } from 'jsonrpc-duplex/adapters';
      import { createMessageConnection } from 'vscode-jsonrpc/browser';
      export default async () => {
        const [near, far] = pair();
        far.handle('echo', (params) => params);
        far.handle('leave', () => new Promise(() => far.dispose()));
        const { reader, writer } = lspTransports(near);
        const connection = createMessageConnection(reader, writer);
        connection.onClose(() => connection.dispose());
        connection.listen();
        return [await connection.sendRequest('echo', { a: 1 }), await connection.sendRequest('leave').catch(String)];
      };`,
  });
  expect(await run('/page.js')).toEqual([{ a: 1 }, 'Error: The other side ended the connection.']);
});
