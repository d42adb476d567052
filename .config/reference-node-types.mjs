// TypeScript 6 and later load no @types unless asked, and tsup drops the directive that asks. Only /node needs it.
import { readFileSync, writeFileSync } from 'node:fs';

for (const path of ['dist/node.d.ts', 'dist/node.d.cts']) {
  writeFileSync(path, `/// <reference types="node" />\n${readFileSync(path, 'utf8')}`);
}
