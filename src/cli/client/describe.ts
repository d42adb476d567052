import { unescape as decodeUri } from 'node:querystring';
import { isMembers, type Untyped } from '../../util/values.js';
import type { TargetFlags } from '../flags.js';
import { toJson } from '../io/json.js';
import { inert, inertLine, printResult } from '../io/terminal.js';
import { sendOne } from './send-one.js';

/** The document is the other side's, so any member may be absent or of another type. */
function listOf(value: unknown): Untyped[] {
  return Array.isArray(value) ? value : [];
}

function indented(text: unknown, prefix = ''): string[] {
  const lines = typeof text === 'string' && text.trim() !== '' ? `${prefix}${text.trim()}`.split(/\r\n?|\n/) : [];
  return lines.map((line) => `    ${inert(line)}`.trimEnd());
}

/** Writes an OpenRPC document as a list of signatures, with types much as TypeScript writes them. */
class Listing {
  readonly #document: Untyped;
  /** The name of each schema that was referred to, by its reference. Each is written once, at the end. */
  readonly #names = new Map<string, string>();

  constructor(document: Untyped) {
    this.#document = document;
  }

  lines(): string[] {
    const { info, methods, 'x-contracts': infos = [info] } = this.#document;
    const lines = listOf(infos).flatMap((each) => [
      inertLine(`${each?.title ?? 'No title'} ${each?.version ?? ''}`.trim()),
      ...indented(each?.description),
    ]);
    for (const method of methods) lines.push('', ...this.#method(this.#resolve(method)));
    if (this.#names.size > 0) lines.push('');
    // The loop also reaches the names that these types add.
    for (const [$ref, name] of this.#names) lines.push(inertLine(`${name} = ${this.#type(this.#targetOf($ref))}`));
    return lines;
  }

  #method(method: Untyped): string[] {
    if (method.name === undefined) return [inertLine(`(see ${method.$ref})`)];
    const params = listOf(method.params).map((param) => this.#resolve(param));
    const members = params.map(({ name, $ref, required, schema }) =>
      name === undefined ? $ref : `${name}${required ? '' : '?'}: ${this.#type(schema)}`,
    );
    const isByName = method.paramStructure === 'by-name' && members.length > 0;
    const listed = isByName ? `{ ${members.join(', ')} }` : members.join(', ');
    const signature = `${method.name}(${method['x-params'] ? this.#type(method['x-params']) : listed})`;
    const errors = listOf(method.errors).map((error) => this.#resolve(error));
    return [
      inertLine(`${signature}${this.#outcome(method)}${method.deprecated ? ' (deprecated)' : ''}`),
      ...indented(method.summary),
      ...indented(method.description === method.summary ? undefined : method.description),
      ...params.flatMap(({ name, summary, description }) => indented(summary ?? description, `${name}: `)),
      ...indented(method['x-progress'] && this.#type(method['x-progress']), 'progress: '),
      ...errors.flatMap((error) => indented(this.#error(error), 'error ')),
    ];
  }

  #outcome({ result, 'x-yields': yields }: Untyped): string {
    if (yields) return ` → stream of ${this.#type(yields)}`;
    return result ? ` → ${this.#type(this.#resolve(result).schema)}` : ' (notification)';
  }

  /** The data is a schema in our own documents, and may be any value in others. */
  #error({ code, message, data, $ref }: Untyped): string {
    const type = this.#type(data);
    return code === undefined ? $ref : `${code} ${message}${type === 'any' ? '' : `: ${type}`}`;
  }

  #type(schema: Untyped): string {
    if (!isMembers(schema)) return schema === false ? 'never' : 'any';
    const { $ref, type, anyOf, oneOf = anyOf, allOf } = schema;
    if (typeof $ref === 'string') return this.#nameOf($ref);
    if ('const' in schema) return toJson(schema.const);
    if (Array.isArray(schema.enum)) return schema.enum.map((value) => toJson(value)).join(' | ');
    if (Array.isArray(type)) return type.map((each) => this.#type({ ...schema, type: each })).join(' | ');
    const isCombined = Array.isArray(oneOf) || Array.isArray(allOf);
    const parts = listOf(allOf).map((each) => this.#type(each));
    if (schema.properties || (type === 'object' && !isCombined)) parts.unshift(this.#object(schema));
    if (Array.isArray(oneOf)) parts.push(oneOf.map((each) => this.#type(each)).join(' | '));
    if (parts.length > 0) return parts.length > 1 ? parts.map(grouped).join(' & ') : String(parts[0]);
    if (Array.isArray(schema.items)) return `[${schema.items.map((each) => this.#type(each)).join(', ')}]`;
    return type === 'array' ? `${grouped(this.#type(schema.items))}[]` : String(type ?? 'any');
  }

  #object({ properties, required, additionalProperties: others }: Untyped): string {
    const members = Object.entries(properties ?? {}).map(
      ([key, member]) => `${key}${listOf(required).includes(key) ? '' : '?'}: ${this.#type(member)}`,
    );
    if (isMembers(others)) members.push(`[key]: ${this.#type(others)}`);
    return members.length > 0 ? `{ ${members.join(', ')} }` : 'object';
  }

  /** A reference to another file is shown as it is, and never fetched. */
  #nameOf($ref: string): string {
    if (this.#targetOf($ref) === undefined) return $ref;
    const name = this.#names.get($ref) ?? $ref.replace(/^#\/components\/schemas\//, '');
    this.#names.set($ref, name);
    return name;
  }

  /** The method, param, result or error that an entry is or refers to. */
  #resolve(entry: Untyped): Untyped {
    return (typeof entry?.$ref === 'string' ? this.#targetOf(entry.$ref) : undefined) ?? entry ?? {};
  }

  #targetOf($ref: string): Untyped {
    if (!$ref.startsWith('#/')) return undefined;
    const steps = decodeUri($ref).split('/').slice(1);
    return steps.reduce((value, step) => value?.[step.replaceAll('~1', '/').replaceAll('~0', '~')], this.#document);
  }
}

function grouped(type: string): string {
  return /^[^{[]* [|&] |[}\]] [|&] /.test(type) ? `(${type})` : type;
}

function printListing(document: Untyped): void {
  if (!Array.isArray(document?.methods)) {
    throw new Error('The answer to "rpc.discover" is no OpenRPC document. To see it, add --json.');
  }
  process.stdout.write(`${new Listing(document).lines().join('\n')}\n`);
}

/** `describe`. Resolves with the exit code. */
export function describe(server: readonly string[], flags: TargetFlags & { readonly json?: boolean }): Promise<number> {
  const sending = { kind: 'call', method: 'rpc.discover', params: undefined } as const;
  return sendOne(sending, server, flags, flags.json ? printResult : printListing);
}
