import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { connect } from 'jsonrpc-duplex/node';
import { expect } from 'vitest';
import { startAria2, testWithAria2 } from '../support/aria2.js';
import { closing, failureOf, next, warningsOf } from '../support/peers.js';

testWithAria2('aria2 takes calls and batches over WebSocket, and notifies of a download', async () => {
  const { ws, token, folder } = await startAria2();
  const site = closing(createServer((_, response) => response.end('payload')).listen(0, '127.0.0.1'));
  await once(site, 'listening');
  const aria2 = closing(await connect(ws));
  const warnings = warningsOf(aria2);

  const complete = next(aria2, 'notification::aria2.onDownloadComplete');
  const gid = await aria2.remote.aria2.addUri(token, [`http://127.0.0.1:${(site.address() as AddressInfo).port}/file`]);
  expect((await complete).params).toEqual([{ gid }]);
  expect(readFileSync(join(folder, 'file'), 'utf8')).toBe('payload');

  const entries = ['aria2.tellStatus', 'aria2.missing'].map((method) => ({ method, params: [token, gid] }));
  expect(await aria2.batch(entries)).toMatchObject([{ value: { status: 'complete' } }, { reason: { code: 1 } }]);

  expect(await aria2.call('aria2.forceShutdown', [token])).toBe('OK');
  const error = await aria2.closed;
  expect(error.reason).toBe('ended');
  expect(await failureOf(aria2.call('aria2.getVersion', [token]))).toBe(error);
  expect(warnings).toEqual([]);
});
