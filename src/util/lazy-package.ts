import { messageOf } from './text.js';

function lacksDescriptors(error: unknown): error is { code: string; path?: string } {
  const { code } = error as { code?: string };
  return code === 'EMFILE' || code === 'ENFILE';
}

/** Throws if the process cannot open one more file. Deno would ask its user for leave to try. */
function checkDescriptorIsFree(name: string): void {
  const node = globalThis.process;
  if (node?.getBuiltinModule === undefined || node.versions?.deno) return;
  try {
    const { closeSync, openSync } = node.getBuiltinModule('node:fs');
    closeSync(openSync(node.execPath, 'r'));
  } catch (cause) {
    if (!lacksDescriptors(cause)) return;
    const message = `${name} cannot be loaded now, since too many files are open (${cause.code}).`;
    throw Object.assign(new Error(message, { cause }), { code: cause.code });
  }
}

const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

function withBundlingRemedy(name: string, cause: unknown): unknown {
  if (!messageOf(cause).startsWith('Dynamic require of')) return cause;
  const problem = `${name} needs require(), which an ES module made by esbuild lacks`;
  return new Error(`${problem}. Bundle with --format=cjs, or with --banner:js="${BANNER}"`, { cause });
}

/**
 * Returns the function that loads a package on first use. With a bare `import()`, one moment without a free file
 * descriptor would break the package for the life of the process; here only that attempt fails.
 */
export function lazyPackage<Module>(name: string, importIt: () => Promise<Module>): () => Promise<Module> {
  let loading: Promise<Module> | undefined;
  /** The file of the package that an import could not open. */
  let unopened: string | undefined;

  const load = async (): Promise<Module> => {
    // Node would take a package.json that it cannot open for a missing one, and remember that.
    checkDescriptorIsFree(name);
    if (unopened === undefined) return importIt();
    // Node also remembers an import that failed, but `require` starts afresh.
    return globalThis.process.getBuiltinModule('node:module').createRequire(unopened)(name);
  };

  return () => {
    loading ??= load().catch((error) => {
      loading = undefined;
      if (lacksDescriptors(error)) unopened ??= error.path;
      throw withBundlingRemedy(name, error);
    });
    return loading;
  };
}
