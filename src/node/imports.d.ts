/** `imports` in package.json chooses the build of this file. */
declare module '#cross-spawn' {
  export const loadCrossSpawn: typeof import('./cross-spawn.js').loadCrossSpawn;
}
