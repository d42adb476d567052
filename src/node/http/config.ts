import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { logTrace, type Trace } from '../../protocol/trace.js';
import { attempt } from '../../util/promises.js';
import { excerpt, messageOf } from '../../util/values.js';
import { decodeText } from '../text-file.js';
import { type IniEntry, interpolate, parseIni } from './ini.js';

const ID_GENERATORS = ['decimal', 'hexadecimal', 'random', 'uuid'] as const;

/** The options that a config file can set. Those that it leaves alone are absent. */
export interface Config {
  ids?: (typeof ID_GENERATORS)[number];
  strict?: boolean;
  trace?: Trace;
}

interface FileValues {
  basic_logging?: boolean;
  id_generator?: Config['ids'];
  trim_log_values?: boolean;
  validate_against_schema?: boolean;
}

interface ValueKind {
  readonly allowed: string;
  /** Returns `undefined` for a value that is not allowed. */
  parse(lowerCase: string): unknown;
}

const FILE_NAME = '.jsonrpcclientrc';

/** The section whose values every other has, unless it sets its own. */
const DEFAULTS = 'DEFAULT';
const QUOTED = /^["'\u201c\u2018](.*)["'\u201d\u2019]$/s;

const SWITCH: ValueKind = {
  allowed: 'yes, true, on or 1, or else no, false, off or 0',
  parse: (text) => {
    if (/^(yes|true|on|1)$/.test(text)) return true;
    return /^(no|false|off|0)$/.test(text) ? false : undefined;
  },
};

// Python's jsonrpcclient imports whatever this names. Here it is only ever a name to look up.
const ID_GENERATOR: ValueKind = {
  allowed: `one of ${ID_GENERATORS.join(', ')}, with or without "jsonrpcclient.id_generators." before it`,
  parse: (text) => {
    const name = text.replace(/^(jsonrpcclient\.)?id_generators\.|\(\)$/g, '');
    return ID_GENERATORS.find((known) => known === name);
  },
};

const KEYS = new Map<string, ValueKind>([
  ['basic_logging', SWITCH],
  ['id_generator', ID_GENERATOR],
  ['trim_log_values', SWITCH],
  ['validate_against_schema', SWITCH],
]);

function warn(message: string): void {
  process.emitWarning(message, { code: 'JSONRPC_DUPLEX_CONFIG' });
}

function keyOf({ key }: IniEntry): string {
  return key.replace(/[-\s]+/g, '_');
}

function isGeneral({ section = 'general' }: IniEntry): boolean {
  return section.toLowerCase() === 'general';
}

function isRead(entry: IniEntry): boolean {
  return isGeneral(entry) || entry.section === DEFAULTS;
}

/** Our values are single words, so what is indented below one is a line of its own. */
function isComplete(entry: IniEntry): boolean {
  return entry.value !== '' && isRead(entry) && KEYS.has(keyOf(entry));
}

/** The entries of [general], after those of [DEFAULT] that it does not replace. */
function entriesInForce(entries: readonly IniEntry[]): IniEntry[] {
  const general = entries.filter(isGeneral);
  const replaced = new Set(general.map(keyOf));
  return [...entries.filter((entry) => entry.section === DEFAULTS && !replaced.has(keyOf(entry))), ...general];
}

function valuesOf(entries: readonly IniEntry[], file: string): FileValues {
  const inForce = new Set(entriesInForce(entries));
  const texts = new Map([...inForce].map(({ key, value }) => [key, value]));
  const allTexts = [...texts.values()].join().toLowerCase();
  const values: Record<string, unknown> = {};
  for (const entry of entries) {
    const [where, written, key] = [`${file}, line ${entry.line}`, excerpt(entry.key), keyOf(entry)];
    const kind = KEYS.get(key);
    if (!isRead(entry)) {
      warn(
        `${where}: ${written} is ignored, since it is in the section ${excerpt(entry.section ?? '')}, not [general].`,
      );
    } else if (kind === undefined) {
      if (allTexts.includes(`%(${entry.key})s`)) continue;
      warn(`${where}: the unknown key ${written} is ignored. The keys are ${[...KEYS.keys()].join(', ')}.`);
    } else if (inForce.has(entry)) {
      const value = interpolate(entry.value, (other) => texts.get(other)).replace(QUOTED, '$1');
      const parsed = kind.parse(value.toLowerCase());
      if (parsed === undefined) throw new TypeError(`${where}: ${key} is ${excerpt(value)}. Use ${kind.allowed}.`);
      if (key in values && values[key] !== parsed) warn(`${where}: ${key} is set again, and this value wins.`);
      values[key] = parsed;
    }
  }
  return values;
}

function readValues(file: string, isOptional: boolean): FileValues {
  let bytes: Uint8Array;
  try {
    bytes = readFileSync(file);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    if (isOptional && (code === 'ENOENT' || code === 'ENOTDIR')) return {};
    throw new Error(`The config file ${file} cannot be read: ${messageOf(cause)}`, { cause });
  }
  return valuesOf(parseIni(decodeText(bytes), file, isComplete), file);
}

function usualFiles(): string[] {
  // A container's user may have no home, and a long-running process's folder may have been deleted.
  const files = [homedir, process.cwd].flatMap((folder) => attempt(() => resolve(folder(), FILE_NAME)) ?? []);
  return [...new Set(files)];
}

/**
 * Reads a config file as options for `HttpClient`. With no path it reads `.jsonrpcclientrc` in the home folder and then
 * in the current one, where they exist, and the later wins key by key.
 */
export function loadConfig(path?: string | URL): Config {
  const files = path === undefined ? usualFiles() : [path instanceof URL ? fileURLToPath(path) : path];
  const values: FileValues = Object.assign({}, ...files.map((file) => readValues(file, path === undefined)));
  const config: Config = {};
  if (values.id_generator !== undefined) config.ids = values.id_generator;
  if (values.validate_against_schema !== undefined) config.strict = values.validate_against_schema;
  if (values.basic_logging) config.trace = logTrace({ trim: values.trim_log_values ?? false });
  return config;
}
