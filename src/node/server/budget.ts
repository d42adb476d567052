// All the clients of this thread's servers share one budget of memory, since they share its heap. Limits bound each
// client alone, and many clients that each stay within them could still fill it.
import { ConnectionClosedError } from '../../protocol/errors.js';
import { Load } from '../../router/load.js';

/** The budget's share of the heap. The rest is for the program and for decoding, which for one message can take 400 MB. */
const SHARE_OF_HEAP = 1 / 8;
/** Bun's heap has no limit, so it is given the one that Node has on most machines. */
const USUAL_HEAP_BYTES = 4 * 2 ** 30;
/** A client that holds less than this is never dropped. */
const LIGHT_BYTES = 16 * 1024;

/** A client, as the budget sees it. */
export interface Holder {
  /** The memory that dropping it would free: its unfinished input and its unsent output. */
  bufferedBytes(): number;
  drop(error: ConnectionClosedError): void;
}

let budget = Infinity;
/** What all accounts held when they were last counted. */
let total = 0;
const openAccounts = new Set<Account>();
/** A handler that never finishes gives nothing back. Its bytes are free once nothing refers to it, nor to its account. */
const closedAccounts = /* @__PURE__ */ new FinalizationRegistry<{ bytes: number }>(({ bytes }) => {
  total -= bytes;
});

/** Sets the budget. A server does that before it listens, so that other programs need not load `node:v8`. */
export function startBudget(): void {
  const v8 = process.versions.bun ? undefined : process.getBuiltinModule('node:v8');
  budget = (v8?.getHeapStatistics().heap_size_limit || USUAL_HEAP_BYTES) * SHARE_OF_HEAP;
}

/**
 * The most that one client may hold. Past the budget it is not 0 at once, because the handlers of a dropped client may
 * run on with their params, and ordinary clients should not pay for that. It shrinks as the total goes on growing.
 */
function allowance(): number {
  return total <= budget ? Infinity : Math.max((1.5 * budget - total) / 64, LIGHT_BYTES);
}

function overBudget(bytes: number): ConnectionClosedError {
  const what = `The server's clients hold more than their budget of ${Math.floor(budget)} bytes, an eighth of its heap`;
  const remedy = 'If that is expected, start the server with a larger --max-old-space-size.';
  return new ConnectionClosedError('limit', `${what}, and this one held the most: ${bytes} bytes. ${remedy}`);
}

/** What one client holds. As a `Load` it hears of the params of running handlers, which may outlast their client. */
export class Account extends Load {
  #holder: Holder | undefined;
  readonly #counted = { bytes: 0 };

  constructor(holder: Holder) {
    super();
    this.#holder = holder;
    openAccounts.add(this);
  }

  override add(bytes: number): void {
    super.add(bytes);
    this.update();
  }

  /** Must be called when the client's buffers have grown. That they have shrunk is found out when it matters. */
  update(): void {
    this.#count();
    if (this.#holder && this.#counted.bytes > allowance()) Account.#dropHeaviest();
  }

  /** The connection is gone, and its buffers with it. */
  close(): void {
    if (!openAccounts.delete(this)) return;
    this.#holder = undefined;
    this.#count();
    if (this.bytes > 0) closedAccounts.register(this, this.#counted);
  }

  #count(): void {
    const bytes = this.bytes + (this.#holder?.bufferedBytes() ?? 0);
    total += bytes - this.#counted.bytes;
    this.#counted.bytes = bytes;
  }

  static #dropHeaviest(): void {
    for (const account of openAccounts) account.#count();
    const heavy = [...openAccounts].filter((account) => account.#counted.bytes > LIGHT_BYTES);
    for (const account of heavy.sort((a, b) => b.#counted.bytes - a.#counted.bytes)) {
      const holder = account.#holder;
      const { bytes } = account.#counted;
      if (bytes <= allowance()) return;
      account.close();
      holder?.drop(overBudget(bytes));
    }
  }
}
