import { isBuiltin } from 'node:module';
import { posix } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { filesIn, readProjectFile } from '../support/project-files.js';

/** From the top down, as in docs/architecture.md. A folder may import from its own row and from those below. */
const layers = [
  ['cli'],
  ['node'],
  ['supervise'],
  ['contract'],
  ['adapters', 'objects', 'rx', 'http', 'events', 'index.ts'],
  ['msgpack', 'xmlrpc'],
  ['peer'],
  ['router'],
  ['wire'],
  ['protocol'],
  ['util'],
];
const layerOf = (path: string) => layers.findIndex((row) => row.includes(path.split('/')[1].replace(/\.js$/, '.ts')));

const sources = filesIn('src', /\.[cm]?[jt]s$/);
const imports = sources.flatMap((file) =>
  ts.preProcessFile(readProjectFile(file), true, true).importedFiles.map(({ fileName }) => ({ file, name: fileName })),
);

test('every source file is in a layer', () => {
  expect(sources.filter((file) => layerOf(file) === -1)).toEqual([]);
});

/** The imports of one source file by another, those of types and the dynamic ones included. */
const inner = imports
  .filter(({ name }) => name.startsWith('.'))
  .map(({ file, name }) => ({ file, target: posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts') }))
  .filter(({ target }) => sources.includes(target));

const importsFrom = (from: RegExp, to: RegExp) =>
  inner.filter(({ file, target }) => from.test(file) && to.test(target));

/** The circles that a walk along these imports runs into, each as its list of files. */
function circlesIn(edges: typeof inner) {
  const circles: string[][] = [];
  const seen = new Set<string>();
  const walk = (file: string, path: string[]) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file]);
    if (seen.has(file)) return;
    seen.add(file);
    for (const edge of edges) if (edge.file === file) walk(edge.target, [...path, file]);
  };
  for (const { file } of edges) walk(file, []);
  return circles;
}

test('no import points up', () => {
  expect(inner.length).toBeGreaterThan(0);
  expect(inner.filter(({ file, target }) => layerOf(target) < layerOf(file))).toEqual([]);
});

test('no files import each other in a circle', () => {
  expect(circlesIn(inner)).toEqual([]);
  expect(circlesIn([...inner, { file: inner[0].target, target: inner[0].file }])).not.toEqual([]);
});

test('the calling half and the answering half do not import each other', () => {
  expect(importsFrom(/peer\/calling/, /peer\/(answering|features)\//)).toEqual([]);
  expect(importsFrom(/peer\/answering/, /peer\/(calling|features)\//)).toEqual([]);
});

test("only node/ and cli/ import Node's modules", () => {
  expect(imports.filter(({ file, name }) => isBuiltin(name) && !/^src\/(node|cli)\//.test(file))).toEqual([]);
});
