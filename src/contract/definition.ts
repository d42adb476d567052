import { ErrorCode } from '../protocol/errors.js';
import type { Schema } from '../router/schema.js';
import { isMembers, type Untyped } from '../util/values.js';
import { jsonSchemaOf } from './openrpc.js';
import type { ContractDefinition, MethodDefinition } from './types.js';

const CONTRACT_KEYS = ['name', 'version', 'description', 'errors', 'methods', 'notifications'];
const METHOD_KEYS = ['description', 'params', 'result', 'yields', 'progress', 'errors'];
const SCHEMA_KEYS = ['params', 'result', 'yields', 'progress', 'data'];
/** JSON-RPC reserves `rpc.`, this library reserves `$/`, and `await` would call a client's `then`. */
const RESERVED_NAME = /^(rpc\.|\$\/|then$)/;
/** The types other than an object, as JSON Schema, zod and valibot call them. */
const NO_OBJECT =
  /^(string|number|integer|bigint|boolean|null|date|array|(\w+_)?tuple\w*|enum|picklist|literal|map|set)$/;

/** A misspelt key would leave a value unchecked, so every key must be known. */
function faultOfKeys(entry: Untyped, keys: readonly string[]): string | undefined {
  if (!isMembers(entry) || '~standard' in entry) return `must be an object that may have ${keys.join(', ')}`;
  for (const [key, value] of Object.entries<Untyped>(entry)) {
    if (!keys.includes(key)) return `cannot have "${key}". It may have ${keys.join(', ')}`;
    const isSchema = typeof value?.['~standard']?.validate === 'function';
    if (SCHEMA_KEYS.includes(key) && !isSchema) return `needs a Standard Schema, such as zod's, as its ${key}`;
  }
  return undefined;
}

function faultOfParams(params: (Schema & { type?: unknown }) | undefined): string | undefined {
  if (params === undefined || params.type === 'object') return undefined;
  const type = String(jsonSchemaOf(params, 'input').type ?? params.type);
  return NO_OBJECT.test(type)
    ? `has params of the type ${type}. They go by name, so wrap them in an object`
    : undefined;
}

function faultOfMethod(name: string, method: MethodDefinition, errorNames: readonly string[]): string | undefined {
  const { params, result, yields, progress, errors = [] } = method;
  if (RESERVED_NAME.test(name)) return 'has a reserved name. It cannot be "then", or start with "rpc." or "$/"';
  if (yields && (result || progress)) return 'streams what it yields, so it can have neither a result nor progress';
  if (!Array.isArray(errors)) return 'needs a list of names as its errors';
  const unknown = errors.find((error) => !errorNames.includes(error));
  return unknown === undefined ? faultOfParams(params) : `names the error "${unknown}", which is not among the errors`;
}

function faultOfCode(code: number, earlierName: string | undefined): string | undefined {
  if (!Number.isInteger(code)) return 'needs an integer as its code';
  if (Object.values<number>(ErrorCode).includes(code)) return `has the code ${code}, which is reserved in ErrorCode`;
  return earlierName && `has the same code as "${earlierName}", ${code}. Give each its own`;
}

/** Throws a `TypeError` that names the first fault of a definition, if it has one. */
export function checkDefinition(definition: ContractDefinition): void {
  const check = (subject: string, fault: string | undefined | false): void => {
    if (fault) throw new TypeError(`${subject} ${fault}.`);
  };
  check('A contract', faultOfKeys(definition, CONTRACT_KEYS));
  const { name, version, errors = {}, methods = {}, notifications = {} } = definition;
  check('A contract', (typeof name !== 'string' || name === '') && 'needs a name');
  const of = `of the contract "${name}"`;
  const isVersion = typeof version === 'string' && /^\d+(\.|$)/.test(version);
  check(`The version ${of}`, !isVersion && "must be a string that starts with the major version, such as '2.1.0'");

  const nameOfCode = new Map<number, string>();
  for (const [key, error] of Object.entries(errors)) {
    const fault = faultOfKeys(error, ['code', 'data']) ?? faultOfCode(error.code, nameOfCode.get(error.code));
    check(`The error "${key}" ${of}`, fault);
    nameOfCode.set(error.code, key);
  }
  for (const [key, method] of Object.entries(methods)) {
    const fault = faultOfKeys(method, METHOD_KEYS) ?? faultOfMethod(key, method, Object.keys(errors));
    check(`The method "${key}" ${of}`, fault);
  }
  for (const [key, notification] of Object.entries(notifications)) {
    const fault = faultOfKeys(notification, ['description', 'params']) ?? faultOfMethod(key, notification, []);
    check(`The notification "${key}" ${of}`, fault ?? (Object.hasOwn(methods, key) && 'has the name of a method'));
  }
}
