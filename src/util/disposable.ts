// The declarations must compile for a user whose `lib` is ES2022 alone. These merge with the full ones where present.
declare global {
  interface SymbolConstructor {
    readonly dispose: unique symbol;
    readonly asyncDispose: unique symbol;
  }
  interface AbortSignal {
    readonly aborted: boolean;
  }
}

/** Undoes a registration. It fits `using`, and an editor extension's `subscriptions`. */
export interface Disposable {
  dispose(): void;
  [Symbol.dispose](): void;
}

/** A disposable that runs `undo` at most once. */
export function disposable(undo: () => void): Disposable {
  let isDisposed = false;
  const dispose = (): void => {
    if (isDisposed) return;
    isDisposed = true;
    undo();
  };
  return { dispose, [Symbol.dispose]: dispose };
}
