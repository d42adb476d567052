import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run, scratchFolder } from '../support/system.js';

const start = (args: string[], env = {}) => run('tsx', ['docs/examples/language-server.ts', ...args], { env });

test('it prints the diagnostics and a hover of the sample file', async () => {
  const { code, stdout } = await start([]);
  expect(stdout).toContain("6:7 error: Argument of type 'number' is not assignable to parameter of type 'string'.");
  expect(stdout).toContain('function greet(name: string): string');
  expect(code).toBe(0);
});

test("it takes a user's file, relative to where npm was started", async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'my fïle.ts'), '\ufeffconst zebra = 1;\r\nexport const apple = zebra + 1;\r\n');
  const { code, stdout } = await start(['my fïle.ts'], { INIT_CWD: folder });
  expect(stdout).toMatch(/my fïle\.ts\n {2}none\n/);
  expect(stdout).toContain('const zebra: 1');
  expect(code).toBe(0);
});

test('a missing file gets a clear message', async () => {
  const { code, stderr } = await start(['nowhere.ts']);
  expect(stderr).toMatch(/^Cannot read .*nowhere\.ts: there is no such file\n$/);
  expect(code).toBe(1);
});

test('a folder gets a clear message', async () => {
  const { code, stderr } = await start(['docs']);
  expect(stderr).toMatch(/^Cannot read .*docs: it is a folder; name a file in it\n$/);
  expect(code).toBe(1);
});

test('a file of another language gets a warning', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'script.py'), 'print(1)\n');
  const { stderr } = await start(['script.py'], { INIT_CWD: folder });
  expect(stderr).toContain('script.py is not named like TypeScript, but is read as such.');
});
