import { createReadStream } from 'node:fs';
import { UsageError } from './exit.js';
import { type Origin, parseJson } from './json-input.js';
import { readText, type TextSource } from './text-input.js';

async function readJson(source: TextSource): Promise<unknown> {
  const text = await readText(source);
  if (text.trim() === '') throw new UsageError(`There is no JSON in ${source.name}. To send no params, leave it out.`);
  return parseJson(text, source);
}

/** The value of `JSON` or `@FILE`. Blank text is no value. */
export async function readValue(text: string, origin: Origin): Promise<unknown> {
  const trimmed = text.trim();
  if (!trimmed.startsWith('@')) return trimmed === '' ? undefined : parseJson(text, origin);
  const path = trimmed.slice(1).replace(/^(["'])(.*)\1$/, '$2');
  return readJson({ name: path, bytes: createReadStream(path) });
}

/** The params that an argument gives: `JSON`, `@FILE`, or `-` for stdin. */
export function readParams(argument = ''): Promise<unknown> {
  if (argument === '-') return readJson({ name: 'stdin', bytes: process.stdin });
  return readValue(argument, { name: 'the params' });
}
