import ts from 'typescript';
import { expect, test } from 'vitest';
import { entries } from '../../.config/entries.js';
import { readProjectFile } from '../support/project-files.js';
import { projectPath } from '../support/system.js';

const fileOf = (entry: string) => projectPath(`dist/${entry}.d.ts`);
const program = ts.createProgram(Object.keys(entries).map(fileOf), { module: ts.ModuleKind.NodeNext, strict: true });
const checker = program.getTypeChecker();

/** An entry's exports as they are built, each with the members that this package declares for it. */
function exportsOf(entry: string) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(fileOf(entry)) as ts.Node) as ts.Symbol;
  const isOurs = (member: ts.Symbol) =>
    member.declarations?.[0].getSourceFile().fileName.startsWith(projectPath('dist'));
  return checker
    .getExportsOfModule(module)
    .map((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const hasMembers = symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface);
      const members = hasMembers ? checker.getDeclaredTypeOfSymbol(symbol).getProperties().filter(isOurs) : [];
      return {
        name: exported.name,
        isValue: Boolean(symbol.flags & ts.SymbolFlags.Value),
        isDocumented: symbol.getDocumentationComment(checker).length > 0,
        members: members.map((member) => checker.symbolToString(member)).filter((name) => !name.startsWith('#')),
      };
    })
    .sort((a, b) => a.name.localeCompare(b.name, 'en'));
}

const all = Object.keys(entries).flatMap((entry) => exportsOf(entry).map((exported) => ({ entry, ...exported })));

// What is exported is kept for ever. After reviewing a change, record it with: npm test -- exports --update
test('the public names are those that were reviewed', async () => {
  const lines = all.map(({ entry, name, isValue, members }) =>
    [`${entry}: ${isValue ? '' : 'type '}${name}`, ...members.sort().map((member) => `  .${member}`)].join('\n'),
  );
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('exports.txt');
});

test('every export has a TSDoc', () => {
  expect(all.filter(({ isDocumented }) => !isDocumented).map(({ name }) => name)).toEqual([]);
});

test('the reference has every export and every option', () => {
  const reference = readProjectFile('docs/reference.md');
  const names = all.flatMap(({ name, members }) => [name, ...(name.endsWith('Options') ? members : [])]);
  const documented = reference.match(/`[^`\n]+`/g)?.flatMap((code) => code.match(/[\w$]+/g)) ?? [];
  expect([...new Set(names)].filter((name) => !documented.includes(name))).toEqual([]);
});
