// A Model Context Protocol server, for revision 2026-07-28 and for older clients.
// Give a client this command: npx tsx docs/examples/mcp-server.ts
import { setTimeout as sleep } from 'node:timers/promises';
import { type Context, ErrorCode, RpcError } from 'jsonrpc-duplex';
import { stdioPeer } from 'jsonrpc-duplex/node';
import { z } from 'zod';

const REVISION = '2026-07-28';
const serverInfo = { name: 'example', version: '1.0.0' };
const capabilities = { tools: {} };
const cacheable = { ttlMs: 60_000, cacheScope: 'public' };

/** Since 2026-07-28 there is no handshake, and each request names its revision. An older client's names none. */
const revisionOf = ({ meta }: Context) => meta?.['io.modelcontextprotocol/protocolVersion'];

interface ToolContext extends Pick<Context, 'progress' | 'signal'> {
  /** What the client has answered to the tool's `needs`. */
  answer: unknown;
}

function tool<Input extends z.ZodType>(
  description: string,
  input: Input,
  run: (input: z.output<Input>, context: ToolContext) => string | Promise<string>,
  needs?: string,
) {
  return { description, input, needs, run: (given: unknown, context: ToolContext) => run(input.parse(given), context) };
}

const Roots = z.object({ roots: z.array(z.object({ uri: z.string() })) });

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

    roots: tool(
      "Asks the client for its folders' addresses",
      z.object({}),
      (_, { answer }) =>
        Roots.parse(answer)
          .roots.map(({ uri }) => uri)
          .join('\n'),
      'roots/list',
    ),
  }),
);

// For new clients alone, the dialect 'mcp-2026' would add `resultType` by itself.
const client = stdioPeer({ dialect: 'mcp' });

client.use(async ({ context }, next) => {
  const requested = revisionOf(context);
  if (requested === undefined) return next();
  if (requested !== REVISION)
    throw new RpcError(-32022, 'Unsupported protocol version', { supported: [REVISION], requested });
  const result = (await next()) as object;
  return { resultType: 'complete', _meta: { 'io.modelcontextprotocol/serverInfo': serverInfo }, ...result };
});

client.handle('server/discover', () => ({ supportedVersions: [REVISION], capabilities, ...cacheable }));

client.handle('initialize', () => ({ protocolVersion: '2025-06-18', capabilities, serverInfo }));

client.handle('ping', () => {});

client.handle('tools/list', () => ({
  tools: Array.from(tools, ([name, { description, input }]) => ({
    name,
    description,
    inputSchema: z.toJSONSchema(input),
  })),
  ...cacheable,
}));

client.handle('tools/call', async ({ name, arguments: input = {}, inputResponses }, context) => {
  const chosen = tools.get(name);
  if (chosen === undefined) throw new RpcError(ErrorCode.InvalidParams, `Unknown tool: ${name}`);
  const { progress, signal, peer } = context;
  try {
    let answer = inputResponses?.answer;
    if (chosen.needs && answer === undefined) {
      // A new client is never called. It is told what is needed, and repeats its call with the answer.
      if (revisionOf(context))
        return { resultType: 'input_required', inputRequests: { answer: { method: chosen.needs } } };
      answer = await peer.call(chosen.needs);
    }
    return { content: [{ type: 'text', text: await chosen.run(input, { progress, signal, answer }) }] };
  } catch (error) {
    // In MCP a tool's failure is a result, so that the model can read it.
    return { content: [{ type: 'text', text: String(error) }], isError: true };
  }
});
