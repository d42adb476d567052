import { messageOf } from '../util/values.js';

const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

function withBundlingRemedy(name: string, cause: unknown): never {
  if (messageOf(cause).includes('node:sqlite')) {
    throw new Error(`Rollup has made ${name} load node:sqlite. Give its plugin commonjs({ ignore: ['node:sqlite'] })`);
  }
  if (!messageOf(cause).startsWith('Dynamic require of')) throw cause;
  const problem = `${name} needs require(), which an ES module made by esbuild lacks`;
  throw new Error(`${problem}. Bundle with --format=cjs, or with --banner:js="${BANNER}"`);
}

/** Loads `ws`, for WebSockets. */
export function loadWs(): Promise<typeof import('ws')> {
  return import('ws').catch((cause) => withBundlingRemedy('ws', cause));
}

/** As much of undici as the HTTP client uses. */
export type Undici = Pick<typeof import('undici'), 'Agent' | 'getGlobalDispatcher'>;

/** Loads those two from their own files. The whole package takes over twice as long, and under Bun is a stand-in. */
export function loadUndici(): Promise<Undici> {
  return Promise.all([
    import('undici/lib/dispatcher/agent.js' as string),
    import('undici/lib/global.js' as string),
  ]).then(
    ([agent, global]) => ({ Agent: agent.default, getGlobalDispatcher: global.default.getGlobalDispatcher }),
    (cause) => withBundlingRemedy('undici', cause),
  );
}
