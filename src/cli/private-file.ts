import { constants, fchmodSync, fstatSync, openSync } from 'node:fs';

const OWNER_ONLY = 0o600;

/** Opens a file that will hold traffic, empty and for its owner alone. `flags` are added to those for writing. */
export function createPrivateFile(path: string, flags = 0): number {
  const file = openSync(path, constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC | flags, OWNER_ONLY);
  // A file that was there before has kept its mode.
  const stats = fstatSync(file);
  if (stats.isFile() && stats.uid === process.getuid?.()) fchmodSync(file, OWNER_ONLY);
  return file;
}
