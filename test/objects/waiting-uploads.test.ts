import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { supervise } from 'jsonrpc-duplex/node';
import { references } from 'jsonrpc-duplex/objects';
import { expect, test } from 'vitest';
import { closing, failureOf, joined, latch } from '../support/peers.js';
import { projectPath } from '../support/system.js';

/** A supervisor whose start waits for `started.open()`. */
function starting() {
  const started = latch();
  const [client, server] = joined({ extensions: [references()] });
  server.handle('upload', ({ body }) => text(body));
  return { started, service: closing(supervise(() => client, { onStart: () => started.opened })) };
}

test('an upload that fails while its call waits for a peer rejects that call, and crashes nothing', async () => {
  const { started, service } = starting();
  const body = createReadStream('no-such-file');
  const failure = failureOf(service.call('upload', { body }));
  await new Promise((resolve) => body.on('close', () => resolve(0)));
  started.open();
  expect((await failure).message).toContain('ENOENT');
});

test('one whose call is given up in that wait is closed', async () => {
  const { started, service } = starting();
  const body = createReadStream(projectPath('package.json'));
  await once(body, 'open');
  expect((await failureOf(service.call('upload', { body }, { timeout: 1 }))).name).toBe('TimeoutError');
  expect(body.destroyed).toBe(true);
  started.open();
});

test('so is one whose signal was aborted before, or whose supervisor is closed', async () => {
  const { started, service } = starting();
  const [aborted, late] = [new PassThrough(), new PassThrough()];
  await failureOf(service.call('upload', { body: aborted }, { signal: AbortSignal.abort() }));
  started.open();
  await service.close();
  await failureOf(service.call('upload', { body: late }));
  expect([aborted.destroyed, late.destroyed]).toEqual([true, true]);
});
