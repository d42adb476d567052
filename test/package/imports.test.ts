import { isBuiltin } from 'node:module';
import { posix } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { filesIn, readProjectFile } from '../support/project-files.js';

/** From the top down, as in docs/architecture.md. A folder may import from its own row and from those below. */
const layers = [
  ['cli'],
  ['node'],
  ['objects', 'rx', 'http', 'events', 'index.ts'],
  ['peer'],
  ['router'],
  ['transport'],
  ['framing', 'codec'],
  ['protocol'],
];
const layerOf = (path: string) => layers.findIndex((row) => row.includes(path.split('/')[1].replace(/\.js$/, '.ts')));

const sources = filesIn('src', /\.[cm]?[jt]s$/);
const imports = sources.flatMap((file) =>
  ts.preProcessFile(readProjectFile(file), true, true).importedFiles.map(({ fileName }) => ({ file, name: fileName })),
);

test('every source file is in a layer', () => {
  expect(sources.filter((file) => layerOf(file) === -1)).toEqual([]);
});

test('no import points up', () => {
  const inner = imports
    .map(({ file, name }) => ({ file, target: name.startsWith('.') ? posix.join(posix.dirname(file), name) : '' }))
    .filter(({ target }) => target.startsWith('src/'));
  expect(inner.length).toBeGreaterThan(0);
  expect(inner.filter(({ file, target }) => layerOf(target) < layerOf(file))).toEqual([]);
});

test("only node/ and cli/ import Node's modules", () => {
  expect(imports.filter(({ file, name }) => isBuiltin(name) && !/^src\/(node|cli)\//.test(file))).toEqual([]);
});
