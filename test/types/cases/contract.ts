import { type } from 'arktype';
import type { Peer, Router } from 'jsonrpc-duplex';
import { type ClientOf, contract, type HandlersOf } from 'jsonrpc-duplex/contract';
import type { HttpClient } from 'jsonrpc-duplex/http';
import * as v from 'valibot';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

export const builder = contract({
  name: 'builder',
  version: '2.1.0',
  errors: { BuildFailed: { code: 1001, data: z.object({ file: z.string() }) }, Busy: { code: 1002 } },
  methods: {
    build: {
      params: z.object({ target: z.string().default('all') }),
      result: z.object({ ms: z.number(), cached: z.boolean().default(false) }),
      progress: z.number(),
      errors: ['BuildFailed'],
    },
    logs: { params: v.object({ since: v.number() }), yields: v.string() },
    state: { params: type({ depth: 'string.numeric.parse' }), result: type("'idle' | 'busy'") },
    stop: {},
  },
  notifications: { changed: { params: z.object({ path: z.string() }) } },
});

declare const router: Router;
declare const peer: Peer<{ other(): void }, { other(): void }>;
declare const http: HttpClient;

export const handlers: HandlersOf<typeof builder, { user: string }> = {
  build({ target }, { progress, session }) {
    expectTypeOf([target, session.user]).toEqualTypeOf<string[]>();
    progress(0.5);
    if (target === 'bad') throw new builder.errors.BuildFailed('No.', { file: 'a.ts' });
    if (target === 'busy') throw new builder.errors.Busy('No.');
    return { ms: 12 };
  },
  async *logs({ since }) {
    yield since.toFixed();
  },
  state: async ({ depth }) => (depth > 1 ? 'busy' : 'idle'),
  stop() {},
  changed: ({ path }) => path.length,
};
builder.implement(peer, handlers);
builder.implement<{ user: string }>(router, {
  ...handlers,
  stop: (_, { session }) => expectTypeOf(session).toEqualTypeOf<{ user: string }>(),
  logs: (params, context) => builder.client(context.peer).logs(params),
});

export const daemon = builder.client(peer);
expectTypeOf(builder.client(http)).toEqualTypeOf<ClientOf<typeof builder>>();
expectTypeOf(daemon.build()).toEqualTypeOf<Promise<{ ms: number; cached: boolean }>>();
expectTypeOf(daemon.state({ depth: '1' })).toEqualTypeOf<Promise<'idle' | 'busy'>>();
expectTypeOf(daemon.stop({}, { timeout: 1 })).toEqualTypeOf<Promise<undefined>>();
expectTypeOf(daemon.changed({ path: '' })).toEqualTypeOf<Promise<void>>();
daemon.build({}, { onProgress: (share) => expectTypeOf(share).toEqualTypeOf<number>() });

export async function use(error: unknown) {
  for await (const line of daemon.logs({ since: 0 })) expectTypeOf(line).toEqualTypeOf<string>();
  if (error instanceof builder.errors.BuildFailed) expectTypeOf(error.data).toEqualTypeOf<{ file: string }>();
}

// @ts-expect-error: the params are missing
daemon.logs();
// @ts-expect-error: wrong params
daemon.build({ target: 1 });
// @ts-expect-error: it takes none
daemon.stop({ signal: undefined });
// @ts-expect-error: there is no such method
daemon.deploy();
// @ts-expect-error: the data is missing
new builder.errors.BuildFailed('No.');
// @ts-expect-error: it declares no progress
builder.implement(router, { ...handlers, stop: (_, { progress }) => progress(1) });
// @ts-expect-error: a list is no stream
builder.implement(router, { ...handlers, logs: () => ['a'] });
