import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { filesIn, pages, readProjectFile } from '../support/project-files.js';
import { projectPath, run, scratchFolder } from '../support/system.js';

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
  expect(pages.filter((page) => !linked.includes(page))).toEqual(['README.md', 'docs/contributing.md']);
});

test('the links also lead somewhere in the packed package', { timeout: 120_000 }, async () => {
  // npm builds a folder that it packs, and the other tests are using dist/. So it gets a copy with no scripts.
  const cwd = scratchFolder();
  for (const path of ['README.md', 'docs']) cpSync(projectPath(path), join(cwd, path), { recursive: true });
  const { name, version, files } = JSON.parse(readProjectFile('package.json'));
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ name, version, files }));
  const { stdout } = await run('npm', ['pack', '--json', '--no-update-notifier'], { cwd });
  const packed: string[] = JSON.parse(stdout)[0].files.map(({ path }) => path);
  expect(pages.filter((page) => !packed.includes(page))).toEqual(['docs/contributing.md']);
  const links = pages.filter((page) => packed.includes(page)).flatMap(linksOf);
  expect(links.filter(({ file }) => !packed.includes(file))).toEqual([]);
});

test('every example is run by a test', () => {
  const tests = filesIn('test', /\.ts$/).map(readProjectFile).join('');
  expect(readdirSync(projectPath('docs/examples')).filter((name) => !tests.includes(name))).toEqual([]);
});
