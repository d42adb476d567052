import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { entries } from '../../.config/entries.js';
import { projectPath, run } from '../support/system.js';

const SLOW = 900_000;
const root = mkdtempSync(join(tmpdir(), 'jsonrpc-duplex-'));
const source = join(root, 'source');
const specifiers = Object.keys(entries).map((name) => (name === 'index' ? 'jsonrpc-duplex' : `jsonrpc-duplex/${name}`));

async function succeed(cwd: string, command: string, ...args: string[]) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env: { FORCE_COLOR: '0' } });
  expect(code, `${command} ${args.join(' ')}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

async function projectWith(name: string, dependency: string) {
  const folder = join(root, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  await succeed(folder, 'npm', 'install', '--prefer-offline', dependency);
  return folder;
}

const loaders = {
  mjs: (names: string, from: string) => `import { ${names} } from '${from}';`,
  cjs: (names: string, from: string) => `const { ${names} } = require('${from}');`,
};

async function expectToCallAChild(folder: string, kind: keyof typeof loaders) {
  const load = loaders[kind];
  const child = `${load('stdioPeer', 'jsonrpc-duplex/node')} stdioPeer().handle('sum', ([a, b]) => a + b);`;
  const parent = `${load('Peer', 'jsonrpc-duplex')} ${load('spawnPeer', 'jsonrpc-duplex/node')}
    const child = spawnPeer(process.execPath, ['child.${kind}']);
    child.call('sum', [1, 2]).then((sum) => { console.log(sum, child instanceof Peer); return child.close(); });`;
  writeFileSync(join(folder, `child.${kind}`), child);
  writeFileSync(join(folder, `parent.${kind}`), parent);
  expect(await succeed(folder, process.execPath, `parent.${kind}`)).toBe('3 true\n');
}

// Packing builds afresh, so it happens in a copy: the other tests are using dist/.
beforeAll(async () => {
  for (const path of ['.config', '.gitignore', 'LICENSE', 'README.md', 'src', 'tsconfig.json']) {
    cpSync(projectPath(path), join(source, path), { recursive: true });
  }
  for (const path of ['package.json', 'package-lock.json']) cpSync(projectPath(path), join(source, path));
  await succeed(source, 'git', 'init');
  await succeed(source, 'git', 'add', '.');
  await succeed(source, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-m', 'Copy');
  symlinkSync(projectPath('node_modules'), join(source, 'node_modules'));
}, SLOW);
afterAll(() => rmSync(root, { recursive: true, force: true }), SLOW);

describe('installed from a git URL', () => {
  let folder: string;
  beforeAll(async () => {
    folder = await projectWith('from-git', `git+${pathToFileURL(source)}`);
  }, SLOW);

  test.each(['mjs', 'cjs'] as const)('it spawns a child and calls it, from a .%s file', (kind) =>
    expectToCallAChild(folder, kind),
  );
});

describe('installed from the tarball', { timeout: SLOW }, () => {
  let folder: string;
  let tarball: string;
  const evaluate = (script: string) => succeed(folder, process.execPath, '--input-type=module', '-e', script);

  beforeAll(async () => {
    await succeed(source, 'npm', 'pack', '--pack-destination', root);
    tarball = join(root, readdirSync(root).find((name) => name.endsWith('.tgz')) as string);
    folder = await projectWith('from-tarball', tarball);
  }, SLOW);

  test.each(['mjs', 'cjs'] as const)('it spawns a child and calls it, from a .%s file', (kind) =>
    expectToCallAChild(folder, kind),
  );

  test('publint and attw find nothing', async () => {
    expect(await succeed(root, 'publint', 'run', tarball, '--strict')).toContain('All good');
    expect(await succeed(root, 'attw', tarball)).toContain('No problems found');
  });

  test("the types of /node ask for Node's, so that a user need not list them", async () => {
    writeFileSync(join(folder, 'node.mts'), "export * from 'jsonrpc-duplex/node';");
    const compilerOptions = {
      module: 'nodenext',
      noEmit: true,
      types: [],
      typeRoots: [projectPath('node_modules/@types')],
    };
    writeFileSync(join(folder, 'node.json'), JSON.stringify({ compilerOptions, files: ['node.mts'] }));
    expect(await succeed(folder, 'tsc', '--project', 'node.json')).toBe('');
  });

  test('it has the licence of each package that is built into it', () => {
    const files = readdirSync(join(folder, 'node_modules/jsonrpc-duplex/dist/licences'));
    const names = files.map((file) => file.replace(/-[\d.]+\.txt$/, ''));
    expect(names).toEqual(expect.arrayContaining(['cross-spawn', 'which', 'isexe', 'msgpackr']));
  });

  test('its command runs', async () => {
    expect(await succeed(folder, join(folder, 'node_modules/.bin/jsonrpc-duplex'), '--help')).toContain('report');
  });

  test('every entry has the same exports in both builds', async () => {
    const printed = await evaluate(`
      import { createRequire } from 'node:module';
      const require = createRequire(process.cwd() + '/');
      const names = (module) => Object.keys(module).sort();
      const both = async (entry) => [names(await import(entry)), names(require(entry))];
      console.log(JSON.stringify(await Promise.all(${JSON.stringify(specifiers)}.map(both))));`);
    for (const [imported, required] of JSON.parse(printed)) {
      expect(imported).not.toEqual([]);
      expect(required).toEqual(imported);
    }
  });

  test('instanceof on the errors holds across the builds, and a router serves a peer of the other', async () => {
    const printed = await evaluate(`
      import { createRequire } from 'node:module';
      import * as esm from 'jsonrpc-duplex';
      const cjs = createRequire(process.cwd() + '/')('jsonrpc-duplex');
      const names = ['RpcError', 'TimeoutError', 'ProtocolError', 'ConnectionClosedError'];
      const router = new cjs.Router();
      router.handle('fail', () => { throw new cjs.RpcError(42, 'no'); });
      const [client] = esm.pair({ router, codec: cjs.json() });
      console.log(JSON.stringify({
        areTwins: esm.RpcError !== cjs.RpcError,
        matches: names.map((name) => names.filter((other) => new esm[name]() instanceof cjs[other])),
        code: await client.call('fail').catch((error) => error.code),
      }));`);
    expect(JSON.parse(printed)).toEqual({
      areTwins: true,
      matches: [['RpcError'], ['TimeoutError'], ['ProtocolError'], ['ConnectionClosedError']],
      code: 42,
    });
  });

  test.each([
    ['es2022', specifiers.filter((entry) => !/node|rx/.test(entry))],
    ['es2022,dom', specifiers.filter((entry) => !entry.endsWith('node'))],
  ])('its types compile with lib %s and no @types/node', async (lib, portable) => {
    expect(existsSync(join(folder, 'node_modules/@types/node'))).toBe(false);
    const text = portable.map((entry, index) => `export * as entry${index} from '${entry}';`).join('\n');
    for (const file of ['use.mts', 'use.cts']) writeFileSync(join(folder, file), text);
    const options = ['--noEmit', '--strict', '--target', 'es2022', '--module', 'nodenext', '--lib', lib];
    expect(await succeed(folder, 'tsc', ...options, 'use.mts', 'use.cts')).toBe('');
  });

  test.each(['mjs', 'cjs'] as const)(
    '`.` and `/node` load none of the heavy packages, from a .%s file',
    async (kind) => {
      const bare = join(root, `bare-${kind}`);
      const isHeavy = /node_modules[\\/](rxjs|msgpackr|ws|undici|@streamparser|commander|saxes)$/;
      cpSync(join(folder, 'node_modules'), join(bare, 'node_modules'), {
        recursive: true,
        filter: (path) => !isHeavy.test(path) && !path.endsWith('.bin'),
      });
      await expectToCallAChild(bare, kind);
    },
  );
});
