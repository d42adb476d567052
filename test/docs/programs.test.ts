import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { transformSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { readProjectFile } from '../support/project-files.js';
import { projectPath, scratchFolder } from '../support/system.js';
import { blocks } from './blocks.js';

const AMBIENT = [...readProjectFile('test/docs/ambient.d.ts').matchAll(/declare const (\w+)/g)].map(([, name]) => name);
const OF_A_BROWSER = ['document', 'window', 'self', 'Worker', 'WebSocket'];
/** An address in a string, unless it asks for any free port of this machine. */
const OUTSIDE_ADDRESS = /['"`](?!file:)\w+:\/\/(?!(127\.0\.0\.1|localhost)?:0\b)/;
const PRINTS = /\/\/ Prints: (.*)/;

/** esbuild replaces only the names that a block uses without making them. */
const define = Object.fromEntries([...AMBIENT, ...OF_A_BROWSER].map((name) => [name, 'NOT_MADE_HERE']));
const compile = (code: string) => transformSync(code, { loader: 'ts', target: 'node20', define }).code;

const isWhole = (code: string) =>
  !/^declare /m.test(code) && !OUTSIDE_ADDRESS.test(code) && !compile(code).includes('NOT_MADE_HERE');

const programs = blocks.filter(({ code, isMarkedNotRun }) => !isMarkedNotRun && isWhole(code));

/** A project that has the package installed, with the files that the blocks of a page expect. */
function projectFor(page: string) {
  const outer = scratchFolder();
  const folder = join(outer, 'project');
  symlinkSync(projectPath('node_modules'), join(outer, 'node_modules'));
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(projectPath(''), join(folder, 'node_modules/jsonrpc-duplex'));
  symlinkSync(projectPath('dist/cli.js'), join(folder, 'node_modules/.bin/jsonrpc-duplex'));
  cpSync(projectPath('fixtures/manual'), folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(folder, 'server.log'), `starting\nready\n${'a line of the log\n'.repeat(300_000)}`);
  writeFileSync(join(folder, 'logo.png'), new Uint8Array(5 * 2 ** 20));
  for (const { code, fileName } of blocks.filter((block) => block.page === page)) {
    if (fileName) writeFileSync(join(folder, fileName), code);
    // A program runs as JavaScript, and may import its neighbours.
    if (fileName?.endsWith('.ts')) writeFileSync(join(folder, fileName.replace(/ts$/, 'js')), compile(code));
  }
  return folder;
}

async function outcomeOf(code: string, page: string) {
  const cwd = projectFor(page);
  writeFileSync(join(cwd, 'program.js'), compile(code));
  const PATH = join(cwd, 'node_modules/.bin') + delimiter + process.env.PATH;
  const env = { ...process.env, PATH, FORCE_COLOR: '0', npm_config_update_notifier: 'false' };
  const child = spawn(process.execPath, ['program.js'], { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const [stdout, stderr, [exitCode]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')]);
  return { exitCode, stdout, stderr };
}

test('the first examples of the README and of streams are among those that are run', () => {
  expect(programs.filter(({ page }) => page === 'README.md')).not.toEqual([]);
  expect(programs.filter(({ code }) => code.includes('server.log'))).not.toEqual([]);
});

test('so is every block that says what it prints, and the recipes that have no such line', () => {
  expect(blocks.filter((block) => PRINTS.test(block.code) && !programs.includes(block))).toEqual([]);
  for (const mark of ['waitFor', "'replay'", "'upload'"]) {
    expect(programs.filter(({ page, code }) => page === 'docs/recipes.md' && code.includes(mark))).toHaveLength(1);
  }
});

test('a program fails by an error that comes after its last line', async () => {
  const { exitCode } = await outcomeOf("setTimeout(() => Promise.reject(new Error('late')));", 'README.md');
  expect(exitCode).toBe(1);
});

for (const { page, line, code } of programs) {
  test(`the program at ${page}:${line} runs to its end`, { timeout: 120_000 }, async () => {
    const { exitCode, stdout, stderr } = await outcomeOf(code, page);
    expect(exitCode, stderr).toBe(0);
    const [, lines] = PRINTS.exec(code) ?? [];
    if (lines) expect(stdout.trimEnd().split('\n').join(', ')).toBe(lines);
  });
}
