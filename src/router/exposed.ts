type AnyFunction = (...args: unknown[]) => unknown;

/** The prototype that holds an instance's methods. A plain object has none, whatever it inherits from. */
function classOf(value: object): object | undefined {
  const prototype: object | null = Object.getPrototypeOf(value);
  const isClass = prototype && Object.getPrototypeOf(prototype) && Object.hasOwn(prototype, 'constructor');
  return isClass ? prototype : undefined;
}

/** A list, a `Map` or a `Buffer` beside the functions is data, and its built-in methods are nobody's API. */
function isNamespace(value: unknown): value is object {
  return ['[object Object]', '[object Module]'].includes(Object.prototype.toString.call(value));
}

/** The functions that `expose` offers, bound and by dotted name. Descriptors are read, so that no getter ever runs. */
export function exposedFunctions(api: object, prefix = '', parents: readonly object[] = []): [string, AnyFunction][] {
  const ownClass = classOf(api);
  const path = [...parents, api];
  return Object.entries(Object.getOwnPropertyDescriptors(ownClass ?? api)).flatMap(([key, { value }]) => {
    if (key === 'constructor' || key.startsWith('_')) return [];
    if (typeof value === 'function') return [[prefix + key, value.bind(api)]];
    const isNested = ownClass === undefined && isNamespace(value) && !path.includes(value);
    return isNested ? exposedFunctions(value, `${prefix}${key}.`, path) : [];
  });
}
