// webpack drops a file that a program does not use, but never an `import()` from a file that it does use. So the build
// keeps this file apart, and `ws` stays out of the programs that have no use for it.
import { lazyPackage } from '../../util/lazy-package.js';

export const loadWs = /* @__PURE__ */ lazyPackage('ws', () => import('ws'));
