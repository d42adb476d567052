import { readFile } from 'node:fs/promises';
import { fileError } from './exit.js';
import type { TargetFlags } from './flags.js';

/** The flags that name PEM files. */
export const TLS_FLAGS = ['ca', 'cert', 'key'] as const;

/** The `tls` option with the contents of those files, if any is named. */
export async function readTls(flags: TargetFlags): Promise<Record<string, Buffer> | undefined> {
  const tls: Record<string, Buffer> = {};
  for (const name of TLS_FLAGS) {
    const path = flags[name];
    if (path === undefined) continue;
    tls[name] = await readFile(path).catch((cause) => Promise.reject(fileError('read', path, cause)));
  }
  return Object.keys(tls).length > 0 ? tls : undefined;
}
