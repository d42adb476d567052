import type { Peer } from 'jsonrpc-duplex';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { failureOf, latch, warningsOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';

// The MCP reference server.
let server: Peer;
let warnings: unknown[];
const askedForRoots = latch<unknown>();
const messages: any[] = [];

beforeAll(async () => {
  server = spawnPeer(projectPath('node_modules/.bin/mcp-server-everything'), ['stdio'], {
    dialect: 'mcp',
    trace: ({ message }) => messages.push(message),
  });
  warnings = warningsOf(server);
  server.handle('roots/list', (_, { id }) => {
    askedForRoots.open(id);
    return { roots: [{ uri: 'file:///project', name: 'Zürich' }] };
  });
  await server.call('initialize', {
    protocolVersion: '2025-06-18',
    capabilities: { roots: {}, sampling: {} },
    clientInfo: { name: 'test', version: '1' },
  });
  await server.notify('notifications/initialized');
  await askedForRoots.opened;
});
afterEach(() => expect(warnings).toEqual([]));
afterAll(() => server.close());

const useTool = async (name: string, input = {}, options = {}) =>
  (await server.call('tools/call', { name, arguments: input }, options)).content[0].text;

test('lists and runs tools', async () => {
  expect((await server.call('tools/list')).tools).toContainEqual(expect.objectContaining({ name: 'echo' }));
  expect(await useTool('echo', { message: '🦊\u2028\n' })).toBe('Echo: 🦊\u2028\n');
  expect(await failureOf(server.call('missing'))).toMatchObject({ name: 'RpcError', code: -32601 });
});

test('reports progress', async () => {
  const reports: unknown[] = [];
  const onProgress = (report: unknown) => reports.push(report);
  await useTool('trigger-long-running-operation', { duration: 0.03, steps: 3 }, { onProgress });
  expect(reports).toMatchObject([1, 2, 3].map((progress) => ({ progress, total: 3 })));
});

test('understands our cancellation, and so never answers', async () => {
  const controller = new AbortController();
  const lastStep = latch();
  server.onNotification('notifications/progress', ({ progress }) => progress === 4 && lastStep.open());
  const options = { id: 'slow', signal: controller.signal, onProgress: () => controller.abort() };
  const calling = useTool('trigger-long-running-operation', { duration: 2, steps: 4 }, options);
  expect(await failureOf(calling)).toMatchObject({ name: 'AbortError' });
  await lastStep.opened;
  await server.call('ping');
  expect(messages.filter(({ id }) => id === 'slow')).toMatchObject([{ method: 'tools/call' }]);
});

test('calls us back, from id 0 on, also in the middle of our call', async () => {
  expect(await askedForRoots.opened).toBe(0);
  expect(await useTool('get-roots-list')).toContain('Zürich');
  server.handle('sampling/createMessage', () => ({
    model: 'test',
    role: 'assistant',
    content: { type: 'text', text: 'forty-two' },
  }));
  expect(await useTool('trigger-sampling-request', { prompt: 'Why?' })).toContain('forty-two');
});

test('gets a batch entry by entry, and never list params, both of which it would drop in silence', async () => {
  expect(await server.batch([{ method: 'ping' }, { method: 'ping' }])).toMatchObject([{ value: {} }, { value: {} }]);
  expect(await failureOf(server.call('ping', []))).toBeInstanceOf(TypeError);
});
