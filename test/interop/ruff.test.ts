import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect } from 'vitest';
import { closing, latch } from '../support/peers.js';
import { findProgram, testNeeding } from '../support/system.js';

// ruff stands on Rust's lsp-server, as rust-analyzer does, and exits with 2 on what other servers overlook.

const ruff = findProgram('ruff');
const test = testNeeding('ruff', [ruff, '--version'], 'micromamba install -c conda-forge');
const uri = 'untitled:example.py';
/** Long enough for a ping to be due many times. */
const linger = () => new Promise((resolve) => setTimeout(resolve, 50));

test('ruff lives through a heartbeat that is always due, and a document that ends in half an emoji', async () => {
  const pinged = latch();
  const server = closing(
    spawnPeer(ruff, ['server'], {
      dialect: 'lsp',
      heartbeat: { every: 1, timeout: 60_000 },
      trace: ({ message }: any) => message.error?.code === -32601 && pinged.open(),
    }),
  );
  const capabilities = { textDocument: { diagnostic: {} } };
  await server.call('initialize', { processId: null, rootUri: null, capabilities });
  await linger();
  await server.notify('initialized', {});
  await pinged.opened;

  const text = 'import os\n# 😀'.slice(0, -1);
  await server.notify('textDocument/didOpen', { textDocument: { uri, languageId: 'python', version: 1, text } });
  const { items } = await server.call('textDocument/diagnostic', { textDocument: { uri } });
  expect(items).toContainEqual(expect.objectContaining({ code: 'F401' }));

  await server.call('shutdown');
  await linger();
  await server.notify('exit');
  expect(await server.closed).toMatchObject({ reason: 'exited', exitCode: 0 });
});
