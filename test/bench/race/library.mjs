import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

/** Imports an entry of this checkout's build. */
export const ownBuild = (entry) => import(entry === 'index' ? 'jsonrpc-duplex' : `jsonrpc-duplex/${entry}`);

/** Imports an entry of the build in the checkout that `--baseline` names. */
export const baselineBuild = (entry) => import(pathToFileURL(join(process.env.BASELINE, `dist/${entry}.js`)));

/** A contender for this checkout, and one for the baseline if there is one. */
export const builds = (make) => ({
  ours: make(ownBuild),
  ...(process.env.BASELINE && { baseline: make(baselineBuild) }),
});
