// A Model Context Protocol server. Give a client this command: npx tsx docs/examples/mcp-server.ts
import { setTimeout as sleep } from 'node:timers/promises';
import { type Context, ErrorCode, RpcError } from 'jsonrpc-duplex';
import { stdioPeer } from 'jsonrpc-duplex/node';
import { z } from 'zod';

function tool<Input extends z.ZodType>(
  description: string,
  input: Input,
  run: (input: z.output<Input>, context: Context) => string | Promise<string>,
) {
  return { description, input, run: (given: unknown, context: Context) => run(input.parse(given), context) };
}

const tools = new Map(
  Object.entries({
    add: tool('Adds two numbers', z.object({ a: z.number(), b: z.number() }), ({ a, b }) => String(a + b)),

    count: tool('Counts slowly', z.object({ to: z.number() }), async ({ to }, { progress, signal }) => {
      signal.addEventListener('abort', () => console.log('Stopped counting.')); // stdioPeer sends this to stderr
      for (let n = 1; n <= to; n++) {
        progress({ progress: n, total: to });
        await sleep(50, undefined, { signal });
      }
      return `Counted to ${to}`;
    }),

    roots: tool("Asks the client for its folders' addresses", z.object({}), async (_, { peer }) => {
      const { roots } = await peer.call('roots/list');
      return roots.map(({ uri }: { uri: string }) => uri).join('\n');
    }),
  }),
);

const client = stdioPeer({ dialect: 'mcp' });

client.handle('initialize', () => ({
  protocolVersion: '2025-06-18',
  capabilities: { tools: {} },
  serverInfo: { name: 'example', version: '1.0.0' },
}));

client.handle('ping', () => {});

client.handle('tools/list', () => ({
  tools: Array.from(tools, ([name, { description, input }]) => ({
    name,
    description,
    inputSchema: z.toJSONSchema(input),
  })),
}));

client.handle('tools/call', async ({ name, arguments: input = {} }, context) => {
  const chosen = tools.get(name);
  if (chosen === undefined) throw new RpcError(ErrorCode.InvalidParams, `Unknown tool: ${name}`);
  try {
    return { content: [{ type: 'text', text: await chosen.run(input, context) }] };
  } catch (error) {
    // In MCP a tool's failure is a result, so that the model can read it.
    return { content: [{ type: 'text', text: String(error) }], isError: true };
  }
});
