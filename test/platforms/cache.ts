import { homedir } from 'node:os';
import { join } from 'node:path';

/** The path of something that .ci/install has put in its cache. */
export const cached = (path: string) =>
  join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'jsonrpc-duplex', path);

/** The path of a file in one of the packages of .ci/tools. */
export const tool = (path: string) => cached(`tools/node_modules/${path}`);
