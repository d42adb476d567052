import { Router } from 'jsonrpc-duplex';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { answer, call, joined, note, rawPeer } from '../support/peers.js';

const isFree = async (name: string) => name !== 'taken';
const libraries = {
  zod: {
    order: z.object({ name: z.string(), items: z.array(z.object({ count: z.number() })) }),
    paging: z.object({ limit: z.number().default(10) }),
    optional: z.optional(z.object({})),
    awaited: z.object({ name: z.string().refine(isFree, 'It is taken') }),
  },
  valibot: {
    order: v.object({ name: v.string(), items: v.array(v.object({ count: v.number() })) }),
    paging: v.object({ limit: v.optional(v.number(), 10) }),
    optional: v.optional(v.object({})),
    awaited: v.objectAsync({ name: v.pipeAsync(v.string(), v.checkAsync(isFree, 'It is taken')) }),
  },
};

describe.each(Object.entries(libraries))('%s', (_, schemas) => {
  const router = new Router();
  for (const [name, params] of Object.entries(schemas)) router.handle(name, { params }, (output) => ({ output }));
  const ask = (method: string, params?: unknown) => router.dispatch(call(1, method, params));

  test('a mismatch answers -32602 with the path of each issue', async () => {
    const response = await ask('order', { name: 5, items: [{ count: 1 }, { count: 'two' }] });
    expect(response?.error).toEqual({
      code: -32602,
      message: expect.stringMatching(/^Invalid params for "order": name: .+; items\.1\.count: .+/),
      data: {
        issues: [
          { path: ['name'], message: expect.stringContaining('string') },
          { path: ['items', 1, 'count'], message: expect.stringContaining('number') },
        ],
      },
    });
  });

  test("the handler gets the schema's output", async () => {
    expect(await ask('paging', { extra: 1 })).toEqual(answer(1, { output: { limit: 10 } }));
  });

  test('absent params are tried as {} only if they are refused', async () => {
    expect(await ask('paging')).toEqual(answer(1, { output: { limit: 10 } }));
    expect(await ask('optional')).toEqual(answer(1, { output: undefined }));
    expect((await ask('order'))?.error?.data.issues).toMatchObject([{ path: ['name'] }, { path: ['items'] }]);
  });

  test('an async schema is awaited', async () => {
    expect(await ask('awaited', { name: 'free' })).toEqual(answer(1, { output: { name: 'free' } }));
    expect((await ask('awaited', { name: 'taken' }))?.error?.data.issues).toEqual([
      { path: ['name'], message: 'It is taken' },
    ]);
  });

  test('middleware runs before validation', async () => {
    const [client, server] = joined({ router });
    server.use((request, next) => {
      request.params = { limit: Number(request.params.limit) };
      return next();
    });
    expect(await client.call('paging', { limit: '3' })).toEqual({ output: { limit: 3 } });
  });

  test('progress works though the schema strips its token', async () => {
    const [client, server] = joined();
    server.handle('work', { params: schemas.paging }, (params, { progress }) => progress(params));
    const reports: unknown[] = [];
    await client.call('work', {}, { onProgress: (value) => reports.push(value) });
    expect(reports).toEqual([{ limit: 10 }]);
  });

  test('a synchronous schema keeps arrival order, and a refused notification is a warning', async () => {
    const { peer, send, rest, warnings } = rawPeer();
    const seen: unknown[] = [];
    peer.onNotification('checked', { params: schemas.paging }, ({ limit }) => seen.push(limit));
    peer.onNotification('plain', () => seen.push('plain'));
    send(note('checked'), note('plain'), note('checked', { limit: 'many' }));
    expect(await rest()).toEqual([]);
    expect(seen).toEqual([10, 'plain']);
    expect(warnings).toMatchObject([{ kind: 'handler', cause: { code: -32602 } }]);
  });
});
