import { Client } from '@modelcontextprotocol/client';
import { mcpTransport } from 'jsonrpc-duplex/adapters';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { closing, failureOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';

const args = ['--import', 'tsx', 'docs/examples/mcp-server.ts'];
const startServer = () => spawnPeer(process.execPath, args, { cwd: projectPath(''), dialect: 'mcp' });
const saying = (text: string) => ({ content: [{ type: 'text', text }] });

test("serves the SDK's newest client, pinned to 2026-07-28", async () => {
  const options = { capabilities: { roots: {} }, versionNegotiation: { mode: { pin: '2026-07-28' } } };
  const client = closing(new Client({ name: 'test', version: '1' }, options));
  const complaints: Error[] = [];
  client.onerror = (error) => complaints.push(error);
  client.setRequestHandler('roots/list', () => ({ roots: [{ uri: 'file:///project' }] }));
  await client.connect(mcpTransport(startServer));

  expect(client.getServerVersion()).toEqual({ name: 'example', version: '1.0.0' });
  expect((await client.listTools()).tools.map(({ name }) => name)).toEqual(['add', 'count', 'roots']);
  expect(await client.callTool({ name: 'add', arguments: { a: 1, b: 2 } })).toMatchObject(saying('3'));
  expect(await client.callTool({ name: 'roots' })).toMatchObject(saying('file:///project'));
  const steps: number[] = [];
  await client.callTool(
    { name: 'count', arguments: { to: 2 } },
    { onprogress: ({ progress }) => steps.push(progress) },
  );
  expect(steps).toEqual([1, 2]);
  expect(complaints).toEqual([]);
});

test('tells a client of a later revision which one it serves', async () => {
  const _meta = { 'io.modelcontextprotocol/protocolVersion': '2099-01-01' };
  expect(await failureOf(closing(startServer()).call('server/discover', { _meta }))).toMatchObject({
    code: -32022,
    data: { supported: ['2026-07-28'], requested: '2099-01-01' },
  });
});
