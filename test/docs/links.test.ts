import { existsSync, readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { filesIn, pages, readProjectFile } from '../support/project-files.js';
import { projectPath } from '../support/system.js';

const prose = (page: string) => readProjectFile(page).replace(/^ *```.*?^ *```/gms, '');

const anchorsOf = (page: string) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );

function linksOf(page: string) {
  const targets = [
    ...prose(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\(([^)\s]+)\)/g),
  ].map(([, target]) => target);
  return targets
    .filter((target) => !/^https?:/.test(target))
    .map((target) => {
      const [path, anchor] = target.split('#');
      return { target, anchor, file: path ? posix.join(posix.dirname(page), path) : page };
    });
}

test.each(pages)('the links of %s lead somewhere', (page) => {
  const broken = linksOf(page).filter(
    ({ file, anchor }) => !existsSync(projectPath(file)) || (anchor && !anchorsOf(file).includes(anchor)),
  );
  expect(broken.map(({ target }) => target)).toEqual([]);
});

test("the README's table lists every page", () => {
  const linked = linksOf('README.md').map(({ file }) => file);
  expect(pages.filter((page) => /^docs\/[^/]+$/.test(page) && !linked.includes(page))).toEqual([]);
});

test('every example is run by a test', () => {
  const tests = filesIn('test', /\.ts$/).map(readProjectFile).join('');
  expect(readdirSync(projectPath('docs/examples')).filter((name) => !tests.includes(name))).toEqual([]);
});
