import type { Untyped } from './values.js';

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

/** How many letters must be added, dropped, changed or swapped to turn one word into the other. */
function editDistance(one: string, other: string, most: number): number {
  if (one === '' || other === '') return one.length + other.length;
  if (one[0] === other[0]) return editDistance(one.slice(1), other.slice(1), most);
  if (most === 0) return 1;
  const rests = [[1, 0], [0, 1], [1, 1], ...(one[0] === other[1] && one[1] === other[0] ? [[2, 2]] : [])];
  return 1 + Math.min(...rests.map(([a, b]) => editDistance(one.slice(a), other.slice(b), most - 1)));
}

/** The misspellings that have been reported. Options are passed on from function to function, and checked by each. */
const reported = new Set<string>();

/** Emits a process warning, or where there is no process prints one. */
export function warnProcess(message: string): void {
  if (globalThis.process?.emitWarning) globalThis.process.emitWarning(message, 'JsonRpcDuplexWarning');
  else console.warn('jsonrpc-duplex:', message);
}

/** Whether this is a timeout, a signal or a cancellation token, which other libraries take where we take options. */
function isBareOption(given: Untyped): boolean {
  return typeof given === 'number' || (given?.aborted ?? given?.isCancellationRequested) !== undefined;
}

/** Warns of each option that is nearly one of `known`. Any other passes in silence, since it may be the caller's own. */
export function warnOfMisspelt(who: string, options: object | undefined, known: readonly string[]): void {
  if (isBareOption(options) && !reported.has(who)) {
    reported.add(who);
    warnProcess(`${who} takes an object of named options, and ignores a bare number, signal or token.`);
  }
  for (const name in options) {
    if (known.includes(name) || reported.has(name)) continue;
    const most = name.length > 6 ? 2 : 1;
    // The library's own options come here with each intercepted call, and their length alone tells most of them apart.
    const isNear = (valid: string): boolean =>
      Math.abs(name.length - valid.length) <= most &&
      editDistance(name.toLowerCase(), valid.toLowerCase(), most) <= most;
    const meant = known.find((valid) => !(valid in options) && isNear(valid));
    if (meant === undefined) continue;
    reported.add(name);
    warnProcess(`${who} has no option "${name}", and ignores it. Did you mean "${meant}"?`);
  }
}
