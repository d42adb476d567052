import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, readFileSync } from 'node:fs';
import { open as openFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import { supervise } from 'jsonrpc-duplex/node';
import { byRef, references, structured } from 'jsonrpc-duplex/objects';
import { describe, expect, onTestFinished, test } from 'vitest';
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

/** Sources of "hello" that do not wait to be read, each with a promise for the moment when it would be gone. */
describe.each(
  Object.entries({
    'a stream with a data listener': () => {
      const source = new PassThrough().end('hello').on('data', () => {});
      return { source, wouldBeGone: turn() };
    },
    'the output of a child that exits': () => {
      const child = spawn(process.execPath, ['-e', 'process.stdout.write("hello")']);
      return { source: child.stdout, wouldBeGone: once(child, 'exit').then(() => turn()) };
    },
    'the lines of readline': () => {
      const source = createInterface({ input: Readable.from(['hel\nlo\n']) });
      return { source, wouldBeGone: once(source, 'close') };
    },
  }),
)('%s loses nothing', (_, open) => {
  test('while the handler is not reading yet', async () => {
    const [client, server] = joined({ extensions: [references()] });
    const { source, wouldBeGone } = open();
    server.handle('upload', ({ body }) => wouldBeGone.then(() => text(body)));
    expect(await client.call('upload', { body: source })).toBe('hello');
  });

  test('while an interceptor waits', async () => {
    const [client, server] = joined({ extensions: [references()], intercept: [(_, next) => wouldBeGone.then(next)] });
    server.handle('upload', ({ body }) => text(body));
    const { source, wouldBeGone } = open();
    expect(await client.call('upload', { body: source })).toBe('hello');
  });

  test('while a supervisor starts', async () => {
    const { started, service } = starting();
    const { source, wouldBeGone } = open();
    const uploaded = service.call('upload', { body: source });
    await wouldBeGone;
    started.open();
    expect(await uploaded).toBe('hello');
  });

  test('as a result that waits in middleware', async () => {
    const [client, server] = joined({ codec: structured() });
    let opened: ReturnType<typeof open>;
    server.use((_, next) => next().finally(() => opened.wouldBeGone));
    server.handle('download', () => {
      opened = open();
      return opened.source;
    });
    expect(await text(client.stream('download'))).toBe('hello');
  });
});

test("the lines of a file's handle all arrive, though they were read before the first pull", async () => {
  const [client, server] = joined({ extensions: [references()] });
  const lines = (await openFile(projectPath('LICENSE'))).readLines();
  const wereRead = once(lines, 'close');
  server.handle('upload', ({ body }) => wereRead.then(() => text(body)));
  expect(await client.call('upload', { body: lines })).toBe(
    readFileSync(projectPath('LICENSE'), 'utf8').replaceAll('\n', ''),
  );
});

test('an interceptor and middleware can each pipe a stream that waits', async () => {
  const [client, server] = joined({
    extensions: [references()],
    codec: structured(),
    intercept: [
      (request, next) => {
        request.params.body = request.params.body.pipe(new PassThrough());
        return next();
      },
    ],
  });
  server.use(async (_, next) => (await next()).pipe(new PassThrough()));
  server.handle('relay', ({ body }) => Readable.from(body));
  expect(await text(client.stream('relay', { body: Readable.from(['hel', 'lo']) }))).toBe('hello');
});

test('a web request that is uploaded and never read can still get its response', async () => {
  const [client, server] = joined({ extensions: [references()] });
  server.handle('upload', () => 'not needed');
  const web = createServer(async (body, response) => response.end(await client.call('upload', { body })));
  onTestFinished(() => void web.close());
  await once(web.listen(0, '127.0.0.1'), 'listening');
  for (const body of ['hello', 'x'.repeat(500_000), 'over the same connection']) {
    const response = await fetch(`http://127.0.0.1:${web.address().port}`, { method: 'POST', body });
    expect(await response.text()).toBe('not needed');
  }
});

test('a listener for progress that is added after the call takes nothing away', async () => {
  const [client, server] = joined({ extensions: [references()] });
  server.handle('upload', ({ body }) => turn().then(() => text(body)));
  const body = new PassThrough().end('hello');
  const uploaded = client.call('upload', { body });
  let seen = '';
  body.on('data', (chunk) => (seen += chunk));
  expect([await uploaded, seen]).toEqual(['hello', 'hello']);
});

test('a stream that is lent by reference goes on flowing behind middleware', async () => {
  const [client, server] = joined({ extensions: [references()] });
  const session = new PassThrough();
  const heard = once(session, 'data');
  server.use((_, next) => next());
  server.handle('open', () => byRef(session));
  await client.call('open');
  session.write('hello');
  expect(String(await heard)).toBe('hello');
});
