// Where the engine has no `using` yet, compilers fall back on these registered symbols.
export const DISPOSE: symbol = Symbol.dispose ?? Symbol.for('Symbol.dispose');
export const ASYNC_DISPOSE: symbol = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose');
