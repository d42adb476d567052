import { type } from 'arktype';
import { contract } from 'jsonrpc-duplex/contract';
import * as v from 'valibot';
import { z } from 'zod';

/** Passes every value, the later the sooner it came, so that only a queue keeps them in order. */
let turns = 0;
const slowly = () => new Promise<boolean>((resolve) => setTimeout(resolve, 4 - (turns++ % 3) * 2, true));

/** The same five schemas, from each library. */
export const libraries = {
  zod: {
    params: z.object({ target: z.string().default('all') }),
    result: z.object({ ms: z.number(), files: z.array(z.object({ name: z.string() })) }),
    number: z.number(),
    line: z.object({ text: z.string() }),
    data: z.object({ file: z.string() }),
  },
  valibot: {
    params: v.object({ target: v.optional(v.string(), 'all') }),
    result: v.object({ ms: v.number(), files: v.array(v.object({ name: v.string() })) }),
    number: v.number(),
    line: v.object({ text: v.string() }),
    data: v.object({ file: v.string() }),
  },
  ArkType: {
    params: type({ target: "string = 'all'" }),
    result: type({ ms: 'number', files: type({ name: 'string' }).array() }),
    number: type('number'),
    line: type({ text: 'string' }),
    data: type({ file: 'string' }),
  },
  'async schemas': {
    params: z.object({ target: z.string().default('all') }).refine(slowly),
    result: z.object({ ms: z.number(), files: z.array(z.object({ name: z.string() })) }).refine(slowly),
    number: z.number().refine(slowly),
    line: z.object({ text: z.string() }).refine(slowly),
    data: z.object({ file: z.string() }).refine(slowly),
  },
} as Record<string, any>;

export const builderOf = ({ params, result, number, line, data } = libraries.zod, version = '2.1.0'): any =>
  contract({
    name: 'builder',
    version,
    errors: { BuildFailed: { code: 1001, data } },
    methods: {
      build: { description: 'Builds one target.', params, result, progress: number, errors: ['BuildFailed'] },
      logs: { yields: line },
      stop: {},
    },
    notifications: { changed: { params: data } },
  });

/** Handlers that do the least, with these in their place. */
export const handlers = (own: Record<string, (params: any, context: any) => unknown> = {}) => ({
  build: ({ target }: any) => ({ ms: 1, files: [{ name: target }] }),
  async *logs() {
    yield { text: 'a' };
  },
  stop() {},
  changed() {},
  ...own,
});

export async function valuesOf(stream: AsyncIterable<unknown>) {
  const values = [];
  for await (const value of stream) values.push(value);
  return values;
}
