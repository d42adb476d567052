import type { ExtensionHost } from '../../peer/extension.js';
import { RELEASE, type Terms } from './messages.js';

/** Something of the other side's that we may use. It must not refer to its proxy, or that could never be collected. */
export interface Holding extends Terms {
  /** The method that it came with. */
  readonly origin: string;
  readonly holder: Holdings;
}

/** All that one connection holds, by the other side's handles. */
export class Holdings {
  readonly #host: ExtensionHost;
  readonly #byHandle = new Map<number | undefined, Holding>();
  readonly #collected = new FinalizationRegistry<Holding>((holding) => this.release(holding));

  constructor(host: ExtensionHost) {
    this.#host = host;
  }

  get size(): number {
    return this.#byHandle.size;
  }

  get(handle: number | undefined): Holding | undefined {
    return this.#byHandle.get(handle);
  }

  isHeld(holding: Holding): boolean {
    return this.#byHandle.get(holding.handle) === holding;
  }

  add({ handle, kind, endsWithCall }: Terms, origin: string): Holding {
    const holding = { handle, kind, endsWithCall, origin, holder: this };
    this.#byHandle.set(handle, holding);
    return holding;
  }

  /** Releases a holding once `user` has been collected. */
  releaseAfter(user: object, holding: Holding): void {
    this.#collected.register(user, holding, holding);
  }

  /** Lets go of a holding whose end its owner knows of. Says whether it was still held. */
  forget(holding: Holding): boolean {
    if (!holding.endsWithCall) this.#collected.unregister(holding);
    return this.isHeld(holding) && this.#byHandle.delete(holding.handle);
  }

  forgetAll(): void {
    for (const holding of this.#byHandle.values()) this.forget(holding);
  }

  /** Lets go of a holding, and tells its owner. */
  release(holding: Holding): void {
    if (this.forget(holding)) this.tellOwner(holding.handle);
  }

  tellOwner(handle: number): void {
    void this.#host.direct.notify(RELEASE, { handle, ownedBySender: false });
  }
}
