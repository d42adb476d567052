import { once } from 'node:events';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { ListRootsRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { failureOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';

// The MCP SDK's own client, against the example server.
const transport = new StdioClientTransport({
  command: process.execPath,
  args: ['--import', 'tsx', 'docs/examples/mcp-server.ts'],
  cwd: projectPath(''),
  stderr: 'pipe',
});
const client = new Client({ name: 'test', version: '1' }, { capabilities: { roots: {} } });
const complaints: Error[] = [];

beforeAll(() => {
  client.onerror = (error) => complaints.push(error);
  client.setRequestHandler(ListRootsRequestSchema, () => ({ roots: [{ uri: 'file:///project' }] }));
  return client.connect(transport);
});
afterEach(() => expect(complaints.splice(0)).toEqual([]));
afterAll(() => client.close());

const saying = (text: string) => ({ content: [{ type: 'text', text }] });

test('shakes hands, answers a ping and lists its tools', async () => {
  expect(client.getServerVersion()).toEqual({ name: 'example', version: '1.0.0' });
  expect(await client.ping()).toEqual({});
  expect((await client.listTools()).tools.map(({ name }) => name)).toEqual(['add', 'count', 'roots']);
});

test('runs a tool, and reports bad input, an unknown tool and an unknown method', async () => {
  expect(await client.callTool({ name: 'add', arguments: { a: 1, b: 2 } })).toEqual(saying('3'));
  expect(await client.callTool({ name: 'add', arguments: { a: 1 } })).toMatchObject({ isError: true });
  expect(await failureOf(client.callTool({ name: 'missing' }))).toMatchObject({ code: -32602 });
  expect(await failureOf(client.listPrompts())).toMatchObject({ code: -32601 });
});

test('calls the client back', async () => {
  expect(await client.callTool({ name: 'roots' })).toEqual(saying('file:///project'));
});

test('reports progress, and stops when it is cancelled', async () => {
  const stopped = once(transport.stderr as NodeJS.EventEmitter, 'data');
  const controller = new AbortController();
  const counting = client.callTool({ name: 'count', arguments: { to: 10_000 } }, undefined, {
    signal: controller.signal,
    onprogress: (report) => controller.abort(JSON.stringify(report)),
  });
  expect((await failureOf(counting)).message).toContain('{"progress":1,"total":10000}');
  expect(String(await stopped)).toContain('Stopped counting.');
  await client.ping();
  // The SDK complains of progress that crossed its cancellation, and would also complain of an answer.
  expect(complaints.splice(0).filter(({ message }) => !message.includes('progress notification'))).toEqual([]);
});
