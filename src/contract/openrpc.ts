import { ErrorCode, ProtocolError, RpcError } from '../protocol/errors.js';
import type { Schema } from '../router/schema.js';
import { excerpt, isMembers, type Members, type Untyped } from '../util/values.js';
import type { ContractDefinition, MethodDefinition } from './types.js';

/** The method that answers with a server's OpenRPC document. */
export const DISCOVER = 'rpc.discover';

/** An OpenRPC 1.3 document. */
export interface OpenRpcDocument {
  openrpc: '1.3.2';
  info: { title: string; version: string; description?: string };
  methods: { name: string; params: Untyped[]; [member: string]: Untyped }[];
  components: { schemas: Record<string, Untyped> };
  /** Each contract, where several share the document. */
  'x-contracts'?: { title: string; version: string }[];
}

type Side = 'input' | 'output';

const SHARED = '#/components/schemas/';
/** A reference within one schema: to a definition or else to the root, and then perhaps to a part of that. */
const LOCAL_REFERENCE = /^#(?:\/(?:definitions|\$defs)\/([^/]+))?(.*)$/;
/** The result of a method that streams: a token, by which the caller then pulls the values. */
const STREAM_OPENING = { type: 'object', properties: { token: {} } };

/** What a Standard JSON Schema says of itself in draft 7, which OpenRPC uses. Any other schema gives `{}`. */
export function jsonSchemaOf(schema: Untyped, side: Side): Members {
  try {
    // Without the option, zod gives up on a whole schema for one member that JSON has no type for, such as a Date.
    const options = { target: 'draft-07', libraryOptions: { unrepresentable: 'any' } };
    return JSON.parse(JSON.stringify(schema['~standard'].jsonSchema[side](options)));
  } catch {
    return {};
  }
}

/** The schemas that a document refers to. Inside a document, a schema's own `#` would mean the whole document. */
class Components {
  readonly schemas: Record<string, Untyped> = {};

  /** A schema as it stands in the document. Its definitions move here, and so does a root that refers to itself. */
  add(schema: Schema, side: Side, label: string): Untyped {
    const { $schema, $defs, definitions = $defs, ...root } = jsonSchemaOf(schema, side);
    // Schemas may give one name to different definitions, so a number is added until no name clashes.
    for (let count = 1; ; count++) {
      const nameFor = (name: string): string => name.replace(/[^\w.-]/g, '_') + (count > 1 ? `_${count}` : '');
      let isRecursive = false;
      const repoint = (key: string, value: unknown): unknown => {
        const [found, name, rest] = (key === '$ref' && typeof value === 'string' && LOCAL_REFERENCE.exec(value)) || [];
        if (found === undefined) return value;
        isRecursive ||= name === undefined;
        return SHARED + nameFor(name === undefined ? label : unescapePointer(name)) + rest;
      };
      const [own, named] = JSON.parse(JSON.stringify([root, definitions ?? {}], repoint));
      const moved = Object.entries(isRecursive ? { ...named, [label]: own } : named);
      if (moved.some(([name, each]) => this.#clashes(nameFor(name), each))) continue;
      for (const [name, each] of moved) this.schemas[nameFor(name)] = each;
      return isRecursive ? { $ref: SHARED + nameFor(label) } : own;
    }
  }

  /** The schema that one refers to, or else that schema itself. */
  resolve(schema: Untyped): Untyped {
    return this.schemas[schema.$ref?.slice(SHARED.length)] ?? schema;
  }

  #clashes(name: string, schema: unknown): boolean {
    return Object.hasOwn(this.schemas, name) && JSON.stringify(this.schemas[name]) !== JSON.stringify(schema);
  }
}

function unescapePointer(step: string): string {
  return step.replaceAll('~1', '/').replaceAll('~0', '~');
}

/** OpenRPC lists params one by one. A schema that names no members, such as a union, is given whole in `x-params`. */
function describeParams(name: string, params: Schema | undefined, components: Components): Members {
  if (params === undefined) return { params: [] };
  const whole = components.add(params, 'input', `${name}.params`);
  const { properties, required = [] } = components.resolve(whole);
  if (properties === undefined) return { params: [], 'x-params': whole };
  const described = Object.entries<Members>(properties).map(([key, schema]) => ({
    name: key,
    description: schema.description,
    required: required.includes(key),
    schema,
  }));
  // The specification wants the required ones first.
  return { params: described.sort((a, b) => b.required - a.required) };
}

function describeRequest(name: string, { description, params }: MethodDefinition, components: Components): Members {
  return { name, description, paramStructure: 'by-name', ...describeParams(name, params, components) };
}

function describeMethod(
  name: string,
  method: MethodDefinition,
  { errors = {} }: ContractDefinition,
  components: Components,
): Members {
  const output = (schema: Schema | undefined, label: string): unknown =>
    schema && components.add(schema, 'output', label);
  const request = describeRequest(name, method, components);
  const result = output(method.result, `${name}.result`) ?? (method.yields ? STREAM_OPENING : { type: 'null' });
  return {
    ...request,
    result: { name: 'result', schema: result },
    errors: method.errors?.map((key) => ({
      code: errors[key]?.code,
      message: key,
      data: output(errors[key]?.data, key),
    })),
    'x-yields': output(method.yields, `${name}.yields`),
    'x-progress': output(method.progress, `${name}.progress`),
  };
}

/** The document for one contract, or for several that are served together. `info` is that of the first. */
export function documentOf(definitions: readonly ContractDefinition[]): OpenRpcDocument {
  const components = new Components();
  const infos = definitions.map(({ name, version, description }) => ({ title: name, version, description }));
  const methods = definitions.flatMap((each) => [
    ...Object.entries(each.methods ?? {}).map(([name, method]) => describeMethod(name, method, each, components)),
    // In OpenRPC, a method with no result is a notification.
    ...Object.entries(each.notifications ?? {}).map(([name, entry]) => describeRequest(name, entry, components)),
  ]);
  const document = { openrpc: '1.3.2', info: infos[0], methods, components: { schemas: components.schemas } };
  // Going through JSON leaves out the members that are `undefined`.
  return JSON.parse(JSON.stringify(infos.length > 1 ? { ...document, 'x-contracts': infos } : document));
}

/** Resolves with the version that the answer to `rpc.discover` gives, or rejects with each way in which it does not fit. */
export async function checkDocument(ours: ContractDefinition, answer: Promise<Untyped>): Promise<{ version: string }> {
  const misfit = (faults: string, options?: ErrorOptions): ProtocolError =>
    new ProtocolError(`The other side does not fit the contract "${ours.name}" ${ours.version}: ${faults}.`, options);
  const document = await answer.catch((cause) => {
    const isUnknown = cause instanceof RpcError && cause.code === ErrorCode.MethodNotFound;
    throw isUnknown ? misfit(`it does not serve ${DISCOVER}`, { cause }) : cause;
  });
  if (!isMembers(document?.info) || !Array.isArray(document.methods)) {
    throw misfit(`its answer to ${DISCOVER} is no OpenRPC document`);
  }
  const infos: Untyped[] = [document['x-contracts'] ?? []].flat();
  const info = infos.find((each) => each?.title === ours.name) ?? document.info;
  const [title, version] = [String(info.title), String(info.version)];
  const served = new Set(document.methods.map((method: Untyped) => method?.name));
  const lacking = Object.keys({ ...ours.methods, ...ours.notifications }).filter((name) => !served.has(name));
  const faults: string[] = [];
  if (title !== ours.name) faults.push(`its name is ${excerpt(title)}`);
  if (version.split('.')[0] !== ours.version.split('.')[0]) faults.push(`its version is ${excerpt(version)}`);
  if (lacking.length > 0) faults.push(`it lacks ${lacking.map((name) => `"${name}"`).join(', ')}`);
  if (faults.length > 0) throw misfit(faults.join('; '));
  return { version };
}
