import { posix } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { filesIn } from '../support/project-files.js';
import { projectPath } from '../support/system.js';
import { blocks } from './blocks.js';

const options: ts.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts', 'lib.dom.d.ts', 'lib.dom.iterable.d.ts'],
  types: ['node'],
  typeRoots: [projectPath('node_modules/@types')],
  strict: true,
  skipLibCheck: true,
  allowImportingTsExtensions: true,
  noEmit: true,
};

/**
 * Each snippet as a file beside its page, with the lines before it blank so that errors point into the page.
 * One that names itself as a `.ts` file keeps that name, so that others can import it.
 */
function snippets() {
  return blocks.map(({ page, line, code, fileName }) => {
    const path = fileName?.endsWith('.ts') ? posix.join(posix.dirname(page), fileName) : `${page}.${line}.ts`;
    return [projectPath(path), '\n'.repeat(line - 1) + code] as const;
  });
}

function problemsIn(paths: string[], virtual = new Map<string, string>()) {
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => virtual.get(path) ?? ts.sys.readFile(path);
  host.fileExists = (path) => virtual.has(path) || ts.sys.fileExists(path);
  const program = ts.createProgram([...paths, ...virtual.keys()], options, host);
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host);
}

test('every snippet in the manual compiles against the built declarations', { timeout: 300_000 }, () => {
  const virtual = new Map(snippets());
  expect(virtual.size).toBe(blocks.length);
  expect(problemsIn([projectPath('test/docs/ambient.d.ts')], virtual)).toBe('');
});

test('every example compiles against the built declarations', { timeout: 300_000 }, () => {
  expect(problemsIn(filesIn('docs/examples', /\.[cm]?ts$/).map(projectPath))).toBe('');
});
