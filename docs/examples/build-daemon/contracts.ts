import { contract } from 'jsonrpc-duplex/contract';
import { z } from 'zod';

/** Each folder has a daemon of its own. One message a line is easy to speak from any language. */
export const ADDRESS = 'unix:.builder.sock';
export const WIRE = { framing: 'newline' } as const;

/** What the daemon offers. */
export const builder = contract({
  name: 'builder',
  version: '2.1.0',
  errors: { BuildFailed: { code: 1001, data: z.object({ file: z.string() }) } },
  methods: {
    build: {
      description: 'Minifies the JSON files that have changed, from src/ to out/.',
      params: z.object({ force: z.boolean().default(false).describe('Builds the unchanged ones too.') }),
      result: z.object({ built: z.number() }),
      progress: z.number(),
      errors: ['BuildFailed'],
    },
    clean: { description: 'Removes out/, if the user agrees.', result: z.boolean() },
    stop: { description: 'Ends the daemon. Every version has this method, so that any client can replace it.' },
  },
});

/** What a client offers the daemon. */
export const terminal = contract({
  name: 'terminal',
  version: '1.0.0',
  methods: { confirm: { params: z.object({ question: z.string() }), result: z.boolean() } },
  notifications: { log: { params: z.object({ line: z.string() }) } },
});
