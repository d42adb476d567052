import { expect, test } from 'vitest';
import { runNode } from '../children/processes.js';
import { readProjectFile } from '../support/project-files.js';
import { projectPath } from '../support/system.js';

test("importing /node loads none of Node's modules, so that a child pays only for what it uses", async () => {
  const script = `
    await import('jsonrpc-duplex');
    const before = process.moduleLoadList.length;
    await import('jsonrpc-duplex/node');
    console.log(JSON.stringify(process.moduleLoadList.slice(before)));`;
  const { stdout } = await runNode(['--input-type=module', '-e', script], { cwd: projectPath('') }).finished;
  expect(JSON.parse(stdout)).toEqual([]);
});

test('/node is built as six files, since each one slows the start', () => {
  const chunks = new Set(readProjectFile('dist/node.js').match(/chunk-\w+\.js/g));
  expect(chunks.size).toBe(5);
});
