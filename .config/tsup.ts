import { defineConfig } from 'tsup';
import { entries } from './entries.js';

export default defineConfig((flags) => ({
  entry: { ...entries, cli: 'src/cli/main.ts' },
  format: ['esm', 'cjs'],
  target: 'es2022',
  // Entries share chunks, so that `/node` and `.` have one Peer class between them.
  splitting: true,
  removeNodeProtocol: false,
  dts: flags.dts === false ? false : { entry: entries },
  clean: true,
  silent: true,
}));
