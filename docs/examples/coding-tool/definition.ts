// Prints where a name is defined. Run it in a project's folder, with FILE LINE COLUMN, both counted from 1.
import { extname, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LanguageServer } from './language-server.js';
import { languages } from './languages.js';

const [file = '', ...place] = process.argv.slice(2);
const [line = -1, character = -1] = place.map((text) => (/^\d+$/.test(text) ? Number(text) - 1 : -1));
const language = languages[extname(file)];
if (language === undefined || line < 0 || character < 0) {
  console.error(`Give FILE LINE COLUMN, where FILE ends in one of ${Object.keys(languages).join(' ')}`);
  process.exit(2);
}

const server = new LanguageServer(process.cwd(), language);
try {
  await server.open(resolve(file));
  const found = await server.definitions(resolve(file), { line, character });
  for (const { uri, range } of found) {
    console.log(`${relative('.', fileURLToPath(uri))}:${range.start.line + 1}:${range.start.character + 1}`);
  }
  if (found.length === 0) throw new Error('No definition was found.');
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
} finally {
  await server.close();
}
