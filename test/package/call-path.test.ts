import { expect, test } from 'vitest';
import { readProjectFile } from '../support/project-files.js';
import { projectPath, run } from '../support/system.js';

const countFunctions = `
  import { Session } from 'node:inspector/promises';
  import { PassThrough } from 'node:stream';
  const inspector = new Session();
  inspector.connect();
  await inspector.post('Profiler.enable');
  await inspector.post('Profiler.startPreciseCoverage', { callCount: true });
  // On a slow machine, the clock would add the path for a handler that keeps the thread busy.
  Date.now = () => 0;
  const { Peer } = await import('jsonrpc-duplex');
  const [there, back] = [new PassThrough(), new PassThrough()];
  const client = new Peer({ readable: back, writable: there });
  new Peer({ readable: there, writable: back }).handle('echo', (params) => params);
  await client.call('echo', { warm: true });
  await inspector.post('Profiler.takePreciseCoverage');
  await client.call('echo', { counted: true });
  const { result } = await inspector.post('Profiler.takePreciseCoverage');
  const ours = result.filter(({ url }) => url.includes('/dist/')).flatMap(({ functions }) => functions);
  console.log(JSON.stringify(ours.filter(({ ranges }) => ranges[0].count > 0).map(({ functionName }) => functionName)));`;

test('a plain call and its response run through at most 125 functions, both ends together', async () => {
  const { stdout } = await run(process.execPath, ['--input-type=module', '-e', countFunctions], {
    cwd: projectPath('.'),
  });
  const names = JSON.parse(stdout);
  expect(names).toContain('settle');
  expect(names.length, names.join(' ')).toBeLessThanOrEqual(125);
});

test('every file that the architecture names exists', () => {
  const paths = [...readProjectFile('docs/architecture.md').matchAll(/`([\w-]+\/[\w/-]+\.ts)`/g)].map(
    ([, path]) => path,
  );
  expect(paths.length).toBeGreaterThan(20);
  for (const path of paths) expect(readProjectFile(path.startsWith('test/') ? path : `src/${path}`)).not.toBe('');
});

test('the core is built as ASCII, which V8 loads quicker', () => {
  const chunks = [...new Set(readProjectFile('dist/index.js').match(/chunk-\w+\.js/g))];
  expect(chunks).toHaveLength(2);
  for (const name of chunks) expect(readProjectFile(`dist/${name}`).match(/.*\P{ASCII}.*/gu)).toBeNull();
});
