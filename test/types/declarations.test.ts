import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { projectPath } from '../support/system.js';

vi.setConfig({ testTimeout: 180_000 });

const LIBRARIES = ['arktype', 'rxjs', 'valibot', 'vitest', 'vscode-jsonrpc', 'vscode-languageserver-protocol', 'zod'];
const SDKS = ['@agentclientprotocol', '@modelcontextprotocol', 'vscode-languageclient', 'vscode-languageserver'];
const cases = readdirSync(projectPath('test/types/cases')).map((file) => file.replace(/\.ts$/, ''));
let project: string;

// A user's project, with the build installed in it: only there does the compiler refuse a type that it cannot name.
beforeAll(() => {
  project = mkdtempSync(join(tmpdir(), 'jsonrpc-duplex-types-'));
  for (const path of ['package.json', 'dist']) {
    cpSync(projectPath(path), join(project, 'node_modules/jsonrpc-duplex', path), { recursive: true });
  }
  for (const name of [...LIBRARIES, ...SDKS]) {
    symlinkSync(projectPath(`node_modules/${name}`), join(project, 'node_modules', name), 'junction');
  }
});
afterAll(() => rmSync(project, { recursive: true }));

function compile(sources: Record<string, string>) {
  for (const [file, text] of Object.entries(sources)) writeFileSync(join(project, file), text);
  return ts.createProgram(
    Object.keys(sources).map((file) => join(project, file)),
    {
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2022,
      types: [],
      strict: true,
      declaration: true,
      skipLibCheck: true,
    },
  );
}

function errorsIn(program: ts.Program, file: string) {
  return ts.getPreEmitDiagnostics(program, program.getSourceFile(join(project, file))).map((error) => ({
    line: error.file && error.file.getLineAndCharacterOfPosition(error.start ?? 0).line + 1,
    message: ts.flattenDiagnosticMessageText(error.messageText, '\n'),
  }));
}

describe.each([
  { format: 'ESM', extension: 'mts', declarations: 'index.d.ts' },
  { format: 'CommonJS', extension: 'cts', declarations: 'index.d.cts' },
])('the $format declarations', ({ extension, declarations }) => {
  let program: ts.Program;
  beforeAll(() => {
    const read = (name: string) => readFileSync(projectPath(`test/types/cases/${name}.ts`), 'utf8');
    program = compile(Object.fromEntries(cases.map((name) => [`${name}.${extension}`, read(name)])));
  }, 180_000);

  test('are the ones that a user gets', () => {
    const files = program.getSourceFiles().map(({ fileName }) => fileName);
    expect(files.filter((file) => /jsonrpc-duplex\/dist\/index\./.test(file))).toEqual([
      expect.stringContaining(declarations),
    ]);
  });

  test.each(cases)('type %s', (name) => {
    expect(errorsIn(program, `${name}.${extension}`)).toEqual([]);
  });
});

test.each([
  { shape: 'flat', groups: 1, prefix: '' },
  { shape: 'nested', groups: 25, prefix: 'group0.' },
])('a misspelt name among 500 $shape methods costs under 500,000 instantiations', ({ groups, prefix }) => {
  const method = (n: number) => `method${n}(params: { key${n}: string }): { value${n}: number };`;
  const members = (group: number) =>
    Array.from({ length: 500 / groups }, (_, n) => method(n * groups + group)).join('');
  const nested = Array.from({ length: groups }, (_, group) => `group${group}: { ${members(group)} };`).join('');
  const lines = [
    `import type { Peer } from 'jsonrpc-duplex';`,
    `interface Api { ${groups === 1 ? members(0) : nested} }`,
    'declare const peer: Peer<Api, Api>;',
    `const right: Promise<{ value0: number }> = peer.call('${prefix}method0', { key0: '' });`,
    `peer.call('${prefix}methd0', { key0: '' });`,
    `peer.notify('${prefix}methd0', { key0: '' });`,
    `peer.handle('${prefix}methd0', () => ({ value0: 0 }));`,
    `peer.batch([{ method: '${prefix}methd0', params: { key0: '' } }]);`,
    `peer.remote.${prefix}methd0({ key0: '' });`,
  ];
  const program = compile({ 'large.mts': lines.join('\n') });
  const errors = errorsIn(program, 'large.mts');
  expect(errors).toEqual([5, 6, 7, 8, 9].map((line) => ({ line, message: expect.stringContaining('methd0') })));
  expect(program.getInstantiationCount()).toBeLessThan(500_000);
});

describe('the message for a mistake with a contract names the method', () => {
  const builder = readFileSync(projectPath('test/types/cases/contract.ts'), 'utf8');
  const implementing = (handler: string) => `builder.implement(router, { ...handlers, ${handler} });`;
  const defining = (method: string) => `contract({ name: 'a', version: '1', methods: { deploy: ${method} } });`;
  const mistakes = [
    [
      'a missing handler',
      '{ const { stop, ...rest } = handlers; builder.implement(router, rest); }',
      "'stop' is missing",
    ],
    ['an extra handler', implementing('deploy() {}'), "'deploy' does not exist"],
    ['a wrong result', implementing("build() { return { ms: 'slow' }; }"), '"build"'],
    ['a wrong result of an arrow', implementing("build: () => ({ ms: 'slow' })"), '"build"'],
    ['a wrong result that is awaited', implementing('async state() { return 1; }'), '"state"'],
    ['a wrong value', implementing('async *logs() { yield 1; }'), '"logs"'],
    ['wrong progress', implementing("build(_, { progress }) { progress('half'); return { ms: 1 }; }"), '"build"'],
    ['wrong error data', "new builder.errors.BuildFailed('No.', { path: '' });", '"BuildFailed"'],
    ['onProgress where none is declared', 'daemon.stop({}, { onProgress() {} });', 'stop declares no progress'],
    ['options in the place of params', 'daemon.stop({ timeout: 1 });', 'stop takes no params'],
    ['an awaited stream', 'await daemon.logs({ since: 0 });', 'logs is a stream'],
    ['params that are no object', defining('{ params: z.string() }'), 'The params of deploy must be an object'],
    ['an unknown error', defining("{ errors: ['Gone'] }"), '"deploy"'],
    ['a misspelt key', defining('{ params: z.object({}), returns: z.string() }'), 'deploy cannot have returns'],
    ['a result that is transformed', defining('{ result: z.string().transform(Number) }'), 'result of deploy'],
  ];
  let errors: ReturnType<typeof errorsIn>;
  beforeAll(() => {
    errors = errorsIn(
      compile({ 'mistakes.mts': builder + mistakes.map(([, line]) => line).join('\n') }),
      'mistakes.mts',
    );
  }, 180_000);

  test.each(mistakes)('%s', (_, line, named) => {
    const at = builder.split('\n').length + mistakes.findIndex((mistake) => mistake[1] === line);
    expect(errors.filter((error) => error.line === at)).toEqual([
      { line: at, message: expect.stringContaining(named) },
    ]);
  });
});

test('a contract of 200 methods, implemented and called, costs under 1,000,000 instantiations', () => {
  const each = (line: (n: number) => string) => Array.from({ length: 200 }, (_, n) => line(n)).join('\n');
  const source = `
    import type { Peer } from 'jsonrpc-duplex';
    import { contract } from 'jsonrpc-duplex/contract';
    import { z } from 'zod';
    declare const peer: Peer;
    const large = contract({ name: 'large', version: '1', methods: {
      ${each((n) => `m${n}: { params: z.object({ key${n}: z.string() }), result: z.object({ value${n}: z.number() }) },`)}
    } });
    large.implement(peer, { ${each((n) => `m${n}: ({ key${n} }) => ({ value${n}: key${n}.length }),`)} });
    const client = large.client(peer);
    ${each((n) => `(await client.m${n}({ key${n}: '' })).value${n}.toFixed();`)}`;
  const program = compile({ 'contract200.mts': source });
  expect(errorsIn(program, 'contract200.mts')).toEqual([]);
  expect(program.getInstantiationCount()).toBeLessThan(1_000_000);
});
