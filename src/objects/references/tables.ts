import type { ExtensionHost } from '../../peer/extension.js';
import { Holdings } from './holdings.js';
import { Loans } from './loans.js';
import { invocationOf } from './messages.js';

/** The references of one connection, in both directions. */
export class Tables {
  readonly loans: Loans;
  readonly holdings: Holdings;
  readonly #limit: number;

  constructor(host: ExtensionHost, limit: number) {
    this.loans = new Loans(host);
    this.holdings = new Holdings(host);
    this.#limit = limit;
  }

  /** Says what is wrong if there are too many, with `more` added. */
  excess(more: number): string | undefined {
    const [lent, held] = [this.loans.size, this.holdings.size + more];
    if (lent + held <= this.#limit) return undefined;
    const cause = `This would make ${lent} references lent and ${held} held, but the limit of references() is ${this.#limit}.`;
    return `${cause} Dispose of those that are no longer needed, or raise the limit.`;
  }

  /** The origin of what a call of ours carries: its method, or for a call on a handle that handle's own origin. */
  originOf(method: string): string {
    const target = invocationOf(method);
    return (target && this.holdings.get(target.handle)?.origin) ?? method;
  }

  clear(): void {
    this.holdings.forgetAll();
    this.loans.releaseAll();
  }
}
