import { pages, readProjectFile } from '../support/project-files.js';

const BLOCK = /^( *<!-- not run: [^\n]+ -->\n+)? *```(?:ts|typescript)\n(.*?)^ *```/gms;
/** A first line that tells the reader under which name to save the block. */
const FILE_NAME = /^\/\/ ([\w-]+\.(?:m?js|ts))\n/;

/** Every `ts` block of the manual, with the line of its page on which its code starts. */
export const blocks = pages.flatMap((page) => {
  const text = readProjectFile(page);
  return [...text.matchAll(BLOCK)].map(({ 1: mark, 2: code, index }) => {
    const line = `${text.slice(0, index)}${mark ?? ''}`.split('\n').length + 1;
    return { page, line, code, fileName: FILE_NAME.exec(code)?.[1], isMarkedNotRun: mark !== undefined };
  });
});
