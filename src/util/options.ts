/** Looks up an option's value by name, or throws an error that lists the valid names. */
export function choose<Choice>(option: string, name: unknown, choices: Record<string, Choice>, other: string): Choice {
  if (typeof name === 'string' && Object.hasOwn(choices, name)) return choices[name] as Choice;
  const names = Object.keys(choices).map((valid) => `'${valid}'`);
  throw new TypeError(`Unknown ${option} '${String(name)}'. Use ${names.join(', ')} or ${other}.`);
}

/** Returns an option that counts bytes, items or ms, or throws if it is no such number. */
export function checkAmount(option: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0) return value;
  throw new TypeError(`${option} must be a number from 0 to Infinity, but it is the ${typeof value} ${String(value)}.`);
}
