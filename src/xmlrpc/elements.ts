import { excerpt } from '../util/values.js';
import { readScalar, SCALAR_TYPES } from './scalars.js';

/** An element that is being read. Its children are complete, so only their names and values are kept. */
export interface Element {
  readonly name: string;
  /** Whether it is read as plain text if its type is unknown, or its text does not fit that type. */
  readonly isLenient: boolean;
  text: string;
  readonly names: string[];
  readonly values: unknown[];
}

/** What a `<methodCall>` holds. */
export interface Call {
  readonly method: string;
  readonly params: unknown[] | undefined;
}

/** What a `<methodResponse>` holds. */
export type Outcome = { readonly result: unknown } | { readonly fault: unknown };

interface Rule {
  /** The elements that it may hold; with none, it holds text. */
  readonly children: readonly string[];
  /** Its value, once it is complete. */
  build(element: Element): unknown;
}

/** The value of a child that may appear once. */
function optional({ name, names, values }: Element, child: string): unknown {
  const at = names.indexOf(child);
  if (at !== names.lastIndexOf(child)) throw new Error(`<${name}> has more than one <${child}>`);
  return values[at];
}

/** The value of a child that must appear once. */
function required(element: Element, child: string): unknown {
  const value = optional(element, child);
  if (value === undefined) throw new Error(`<${element.name}> has no <${child}>`);
  return value;
}

function buildCall(element: Element): Call {
  return { method: required(element, 'methodName') as string, params: optional(element, 'params') as Call['params'] };
}

function buildOutcome(element: Element): Outcome {
  if (element.names.includes('fault')) return { fault: required(element, 'fault') };
  const results = required(element, 'params') as unknown[];
  // The specification wants exactly one, but some servers answer with none for a method that returns nothing.
  return { result: results.length > 1 ? results : (results[0] ?? null) };
}

function buildValue({ text, values }: Element): unknown {
  if (values.length > 1) throw new Error('<value> holds more than one value');
  return values.length === 0 ? text : values[0];
}

function buildScalar({ name, text, isLenient }: Element): unknown {
  const value = readScalar(name, text);
  if (value !== undefined) return value;
  if (isLenient) return text;
  throw new Error(`<${name}> cannot hold ${excerpt(text, 50)}`);
}

/** For an element of one of the `SCALAR_TYPES`, or of an unknown type. */
const SCALAR_RULE: Rule = { children: [], build: buildScalar };

const RULES = new Map<string, Rule>([
  ['methodCall', { children: ['methodName', 'params'], build: buildCall }],
  ['methodName', { children: [], build: ({ text }) => text.trim() }],
  ['methodResponse', { children: ['params', 'fault'], build: buildOutcome }],
  ['params', { children: ['param'], build: ({ values }) => values }],
  ['param', { children: ['value'], build: (element) => required(element, 'value') }],
  ['fault', { children: ['value'], build: (element) => required(element, 'value') }],
  ['value', { children: ['struct', 'array', ...SCALAR_TYPES], build: buildValue }],
  ['array', { children: ['data'], build: (element) => optional(element, 'data') ?? [] }],
  ['data', { children: ['value'], build: ({ values }) => values }],
  // Unlike assignment, `fromEntries` makes `__proto__` a member like any other.
  ['struct', { children: ['member'], build: ({ values }) => Object.fromEntries(values as [string, unknown][]) }],
  ['member', { children: ['name', 'value'], build: (member) => [required(member, 'name'), required(member, 'value')] }],
  ['name', { children: [], build: ({ text }) => text }],
]);

/** Starts an element, or throws if it has no place in its parent. */
export function openElement(tag: string, parent: Element | undefined, isLenient: boolean): Element {
  // Apache's extensions come with a prefix, as in <ex:nil/>.
  const name = tag.slice(tag.indexOf(':') + 1);
  const allowed = parent ? (RULES.get(parent.name) ?? SCALAR_RULE).children : ['methodCall', 'methodResponse'];
  const isAllowed = allowed.includes(name) || (isLenient && parent?.name === 'value' && !RULES.has(name));
  if (isAllowed) return { name, isLenient, text: '', names: [], values: [] };
  const place = parent ? `in <${parent.name}>` : 'where <methodCall> or <methodResponse> should be';
  throw new Error(`found <${tag.slice(0, 50)}> ${place}`);
}

/** The value of a complete element. */
export function closeElement(element: Element): unknown {
  const { name, text, values } = element;
  const rule = RULES.get(name) ?? SCALAR_RULE;
  const holdsText = rule.children.length === 0 || (name === 'value' && values.length === 0);
  if (!holdsText && text.trim() !== '') throw new Error(`found the text ${excerpt(text.trim(), 50)} in <${name}>`);
  return rule.build(element);
}
