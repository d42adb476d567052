import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { closing, failureOf, latch, warningsOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';

test("'mcp-2026' calls the SDK's server, which takes no older revision", async () => {
  const logged = latch<string>();
  const args = [projectPath('fixtures/mcp-2026-server.mjs')];
  const server = closing(spawnPeer(process.execPath, args, { dialect: 'mcp-2026', stderr: logged.open }));
  const warnings = warningsOf(server);
  expect(await server.call('server/discover')).toMatchObject({ supportedVersions: ['2026-07-28'] });
  expect(await server.call('tools/call', { name: 'echo', arguments: { said: '🦊\ud800' } })).toMatchObject({
    resultType: 'complete',
    content: [{ text: '🦊\ufffd' }],
  });
  const controller = new AbortController();
  const options = { signal: controller.signal, onProgress: () => controller.abort('stop') };
  expect(await failureOf(server.call('tools/call', { name: 'wait', arguments: {} }, options))).toBe('stop');
  expect(await logged.opened).toBe('cancelled');
  expect(warnings).toEqual([]);
});

const ourServer = `
  import { stdioPeer } from 'jsonrpc-duplex/node';
  const client = stdioPeer({ dialect: 'mcp-2026' });
  const cache = { ttlMs: 0, cacheScope: 'private' };
  client.handle('server/discover', () => ({ supportedVersions: ['2026-07-28'], capabilities: { tools: {} }, ...cache }));
  client.handle('tools/list', () => ({ tools: [{ name: 'version', inputSchema: { type: 'object' } }], ...cache }));
  client.handle('tools/call', ({ name }, { meta }) =>
    name === 'version' ? { content: [{ type: 'text', text: meta['io.modelcontextprotocol/protocolVersion'] }] } : 5);`;

test("'mcp-2026' serves the SDK's client, pinned to that revision", async () => {
  const client = closing(
    new Client({ name: 'test', version: '1' }, { versionNegotiation: { mode: { pin: '2026-07-28' } } }),
  );
  const args = ['--input-type=module', '-e', ourServer];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, cwd: projectPath('') }));
  expect((await client.listTools()).tools).toMatchObject([{ name: 'version' }]);
  expect((await client.callTool({ name: 'version' })).content).toEqual([{ type: 'text', text: '2026-07-28' }]);
  await expect(client.callTool({ name: 'scalar' })).rejects.toMatchObject({ code: -32603 });
});
