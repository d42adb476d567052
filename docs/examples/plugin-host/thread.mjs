// A thread does not inherit tsx, so this loads the plugin's TypeScript. A compiled plugin needs no such file.
import { tsImport } from 'tsx/esm/api';

await tsImport('./plugin.ts', import.meta.url);
