import { existsSync, rmSync } from 'node:fs';
import type { TestProject } from 'vitest/node';
import { cached } from './cache.js';
import { projectFrom } from './packed.mjs';

/** Sets up the one project in which all the programs run. */
export default function setUp({ provide }: TestProject) {
  if (!existsSync(cached('tools.done'))) throw new Error('These tests need other runtimes. Run .ci/install first.');
  const folder = projectFrom('programs');
  provide('project', folder);
  return () => rmSync(folder, { recursive: true, force: true });
}
