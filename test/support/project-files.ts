import { readdirSync, readFileSync } from 'node:fs';
import { projectPath } from './system.js';

/** The files below a folder of the project whose names match, as paths from the project's root. */
export const filesIn = (folder: string, name: RegExp) =>
  readdirSync(projectPath(folder), { recursive: true, encoding: 'utf8' })
    .filter((path) => name.test(path))
    .map((path) => `${folder}/${path.replaceAll('\\', '/')}`)
    .sort();

/** The text of a file of the project. */
export const readProjectFile = (path: string) => readFileSync(projectPath(path), 'utf8');

/** The pages of the manual. */
export const pages = ['README.md', ...filesIn('docs', /\.md$/)];
