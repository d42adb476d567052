// This file is built by itself and imported as `#cross-spawn`. Bundlers are given its CommonJS build, the only form
// in which they both follow a `require` and leave it to run late.
import type { spawn } from 'node:child_process';

/** Loads cross-spawn, which only Windows needs, and which takes several ms to load. */
export function loadCrossSpawn(): typeof spawn {
  try {
    return require('cross-spawn');
  } catch {
    // An ES module has no `require` of its own.
    return process.getBuiltinModule('node:module').createRequire(import.meta.url)('cross-spawn');
  }
}
