/** Runs a function in the asynchronous context that was captured. */
export type RunInContext = <Result>(task: () => Result) => Result;

/** Captures what every `AsyncLocalStorage` holds now. Where the platform has none, tasks run as they are. */
export function captureAsyncContext(): RunInContext {
  const storage = globalThis.process?.getBuiltinModule?.('node:async_hooks')?.AsyncLocalStorage;
  return storage?.snapshot?.() ?? ((task) => task());
}
