import type { ExtensionHost } from '../../peer/extension.js';
import type { ErrorObject } from '../../protocol/messages.js';
import { isDeliberate } from '../../protocol/responses.js';
import type { Members } from '../../util/values.js';
import { excerpt, messageOf } from '../../util/values.js';
import { checkOutgoingSize } from '../../wire/bodies.js';
import { HIDDEN_MEMBERS, isError } from '../classes.js';
import { DATA, MARKER, withStandIns } from '../stand-ins.js';

/** How many errors one throw may send, its causes and the errors among its members included. */
export const MOST_ERRORS = 100;

/** Describes one throw. */
export class Describer {
  readonly #host: ExtensionHost;
  /** The key of each listed class, by its prototype. */
  readonly #keys: ReadonlyMap<unknown, unknown>;
  readonly #sendsStacks: boolean;
  readonly #ancestors = new Set<unknown>();
  #count = 0;

  constructor(host: ExtensionHost, keys: ReadonlyMap<unknown, unknown>, sendsStacks: boolean) {
    this.#host = host;
    this.#keys = keys;
    this.#sendsStacks = sendsStacks;
  }

  /** Never throws, since the call must be answered whatever was thrown. */
  addTo(answer: ErrorObject, thrown: unknown): void {
    try {
      if (!isError(thrown) || (isDeliberate(thrown) && this.#keyOf(thrown) === undefined)) return;
      const data = this.#describe(thrown, true);
      if (data) Object.assign(answer, { message: data.message, data });
    } catch (cause) {
      this.#warn("Only an error's message was sent", cause);
    }
  }

  /** The key of the nearest listed class that an error is an instance of. */
  #keyOf(error: object): unknown {
    let prototype = Object.getPrototypeOf(error);
    while (prototype && !this.#keys.has(prototype)) prototype = Object.getPrototypeOf(prototype);
    return this.#keys.get(prototype);
  }

  /** Gives `undefined` for an error that is masked, that is its own cause, or that is one too many. */
  #describe(error: Error & Members, mayBeListed: boolean): Members | undefined {
    const key = mayBeListed ? this.#keyOf(error) : undefined;
    const isMasked = key === undefined && this.#host.settings.maskErrors;
    if (isMasked || this.#ancestors.has(error) || ++this.#count > MOST_ERRORS) return undefined;
    const description: Members = { [MARKER]: 'error', name: String(error.name), message: messageOf(error) };
    if (this.#sendsStacks && typeof error.stack === 'string') description.stack = error.stack;
    this.#ancestors.add(error);
    if (key === undefined) this.#addBasics(description, error);
    else this.#addAll(Object.assign(description, { class: key }), error);
    this.#ancestors.delete(error);
    return description;
  }

  /** Any other member of a stranger's error may hold a secret, such as the headers of a failed request. */
  #addBasics(description: Members, { code, cause }: Error & Members): void {
    if (typeof code === 'string' || typeof code === 'number') description.members = { code };
    const described = isError(cause) && this.#describe(cause, false);
    if (described) description.cause = described;
  }

  #addAll(description: Members, error: Error & Members): void {
    const keys = Object.keys(error).filter((key) => key !== 'stack' && key !== 'cause');
    const members = Object.fromEntries(keys.flatMap((key) => Object.entries(this.#member(error, key))));
    description.members = members;
    for (const key of HIDDEN_MEMBERS) {
      if (Object.hasOwn(error, key) && !Object.hasOwn(members, key))
        Object.assign(description, this.#member(error, key));
    }
  }

  /** An object with just this member as it is sent, or with none if it cannot be, which costs the error no other. */
  #member(error: Members, key: string): Members {
    const { wire, settings } = this.#host;
    try {
      const value = error[key];
      if (typeof value === 'function') return {};
      const sending = { carrier: 'richErrors()', member: 'error', keepsValues: wire.codec.keepsValues };
      const member = withStandIns({ [key]: value }, sending, (each) =>
        isError(each) ? this.#describe(each, true) : DATA,
      );
      checkOutgoingSize(wire.sizeOf({ error: member }), settings.limits);
      return member as Members;
    } catch (cause) {
      this.#warn(`An error was sent without its member ${excerpt(key)}`, cause);
      return {};
    }
  }

  #warn(what: string, cause: unknown): void {
    this.#host.events.warn({ kind: 'handler', message: `${what}: ${messageOf(cause)}`, cause }, true);
  }
}
