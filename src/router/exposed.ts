type AnyFunction = (...args: unknown[]) => unknown;

function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** The functions that `expose` offers, bound and by dotted name. Descriptors are read, so that no getter ever runs. */
export function exposedFunctions(api: object, prefix = '', parents: readonly object[] = []): [string, AnyFunction][] {
  const isNamespace = isPlain(api);
  const holder: object = isNamespace ? api : Object.getPrototypeOf(api);
  const path = [...parents, api];
  return Object.entries(Object.getOwnPropertyDescriptors(holder)).flatMap(([key, { value }]) => {
    if (key === 'constructor' || key.startsWith('_')) return [];
    if (typeof value === 'function') return [[prefix + key, value.bind(api)]];
    return isNamespace && isNested(value) && !path.includes(value)
      ? exposedFunctions(value, `${prefix}${key}.`, path)
      : [];
  });
}

/** A list, a `Map` or a `Date` beside the functions is data, and its built-in methods are nobody's API. */
function isNested(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  return isPlain(value) || !/\[native code\]\s*\}$/.test(String(Object.getPrototypeOf(value).constructor));
}
