// webpack drops a file that a program does not use, but never an `import()` from a file that it does use. So the build
// keeps this file apart, and these packages stay out of the programs that have no use for them.
import { messageOf } from '../util/values.js';

const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

function withBundlingRemedy(name: string, cause: unknown): never {
  if (!messageOf(cause).startsWith('Dynamic require of')) throw cause;
  const problem = `${name} needs require(), which an ES module made by esbuild lacks`;
  throw new Error(`${problem}. Bundle with --format=cjs, or with --banner:js="${BANNER}"`, { cause });
}

/** Loads `ws`, for WebSockets. */
export function loadWs(): Promise<typeof import('ws')> {
  return import('ws').catch((cause) => withBundlingRemedy('ws', cause));
}

/** Loads undici, for the HTTP client. Bun answers to the bare name with a stand-in that has no dispatcher. */
export function loadUndici(): Promise<typeof import('undici')> {
  return import('undici/index.js').then(
    (module) => module.default as unknown as typeof module,
    (cause) => withBundlingRemedy('undici', cause),
  );
}
