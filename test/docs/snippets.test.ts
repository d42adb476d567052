import ts from 'typescript';
import { expect, test } from 'vitest';
import { filesIn, pages, readProjectFile } from '../support/project-files.js';
import { projectPath } from '../support/system.js';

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

/** Each snippet as a file beside its page, with the lines before it blank so that errors point into the page. */
function snippets() {
  return pages.flatMap((page) => {
    const text = readProjectFile(page);
    return [...text.matchAll(/^ *```(?:ts|typescript)\n(.*?)^ *```/gms)].map((match, index): [string, string] => [
      projectPath(`${page}.${index + 1}.ts`),
      '\n'.repeat(text.slice(0, match.index).split('\n').length) + match[1],
    ]);
  });
}

function problemsIn(paths: string[], virtual = new Map<string, string>()) {
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => virtual.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...paths, ...virtual.keys()], options, host);
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host);
}

test('every snippet in the manual compiles against the built declarations', { timeout: 300_000 }, () => {
  const virtual = new Map(snippets());
  expect(virtual.size).toBeGreaterThan(0);
  expect(problemsIn([projectPath('test/docs/ambient.d.ts')], virtual)).toBe('');
});

test('every example compiles against the built declarations', { timeout: 300_000 }, () => {
  expect(problemsIn(filesIn('docs/examples', /\.[cm]?ts$/).map(projectPath))).toBe('');
});
