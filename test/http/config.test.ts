import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadConfig, nodeHttpClient } from 'jsonrpc-duplex/node';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { PYTHON, testNeeding } from '../support/system.js';
import { stubServer } from './stub-server.js';

const SAMPLE = `[general]
basic_logging = yes
id_generator = random
trim_log_values = yes
validate_against_schema = yes
`;
const testWithPython = testNeeding('python3', [PYTHON, '-c', 'import configparser']);
const NAME = '.jsonrpcclientrc';

let [home, current, warnings, printed] = ['', '', [] as string[], [] as string[]];

beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'jsonrpc-config-'));
  current = join(home, 'project');
  mkdirSync(current);
  [warnings, printed] = [[], []];
  vi.stubEnv('HOME', home).stubEnv('USERPROFILE', home);
  vi.spyOn(process, 'cwd').mockReturnValue(current);
  vi.spyOn(process, 'emitWarning').mockImplementation((warning) => void warnings.push(String(warning)));
  vi.spyOn(console, 'error').mockImplementation((line) => void printed.push(line));
});

afterEach(() => {
  vi.unstubAllEnvs().restoreAllMocks();
  rmSync(home, { recursive: true });
});

function write(folder: string, contents: string | Buffer, name = NAME) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

const load = (contents: string | Buffer) => loadConfig(write(current, contents));

describe('one file', () => {
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');

  test.each(
    Object.entries({
      'nothing special': SAMPLE,
      'a byte order mark': `\ufeff${SAMPLE}`,
      'UTF-16LE': utf16(`\ufeff${SAMPLE.replaceAll('\n', '\r\n')}`),
      'UTF-16BE': utf16(`\ufeff${SAMPLE}`).swap16(),
      'a comment in Latin-1': Buffer.from(`# Zoë\n${SAMPLE}`, 'latin1'),
      CRLF: SAMPLE.replaceAll('\n', '\r\n'),
      CR: SAMPLE.replaceAll('\n', '\r'),
      'no last line end': SAMPLE.trim(),
      'comment lines': `# id_generator = uuid\n\n${SAMPLE}  ; basic_logging = no\n`,
      'comments after values': SAMPLE.replace('\n', ' ; ours\n').replaceAll('yes', 'yes  # or: no'),
      'upper case': SAMPLE.toUpperCase(),
      colons: SAMPLE.replaceAll(' =', ':'),
      'any spacing': SAMPLE.replaceAll(' = ', '=').replaceAll('\n', ' \n\t').replace('general', ' general '),
      quotes: SAMPLE.replace('random', '"random"').replaceAll('yes', "'yes'"),
      dashes: SAMPLE.replaceAll('_', '-'),
      'no section': SAMPLE.replace('[general]', ''),
      'true, on and 1': SAMPLE.replace('yes', 'True').replace('yes', 'on').replace('yes', '1'),
      "Python's name": SAMPLE.replace('random', 'jsonrpcclient.id_generators.random'),
      "Python's call": SAMPLE.replace('random', 'id_generators.random()'),
    }),
  )('reads the same with %s', (_name, contents) => {
    const { trace, ...rest } = load(contents);
    trace?.({ direction: 'out', time: 0, message: { params: ['x'.repeat(31)] } });
    expect(rest).toEqual({ ids: 'random', strict: true });
    expect(printed).toEqual([`--> {"params":["${'x'.repeat(30)}…"]}`]);
    expect(warnings).toEqual([]);
  });

  test.each(['no', 'False', 'OFF', '0'])('%s turns things off', (word) => {
    expect(load(SAMPLE.replaceAll('yes', word))).toStrictEqual({ ids: 'random', strict: false });
  });

  test.each(['decimal', 'hexadecimal', 'uuid'])('id_generator may be %s', (ids) => {
    expect(load(`id_generator = jsonrpcclient.id_generators.${ids}`)).toStrictEqual({ ids });
  });

  test.each([
    ['basic_logging = maybe', 'basic_logging is "maybe". Use yes, true, on or 1, or else no, false, off or 0.'],
    ['trim_log_values =', 'trim_log_values is "". Use yes,'],
    ['id_generator = os.getpid', 'id_generator is "os.getpid". Use one of decimal, hexadecimal, random, uuid'],
    ['id_generator = mine.random', 'id_generator is "mine.random".'],
    ['id_generator = constructor', 'id_generator is "constructor".'],
    ['basic_logging', 'expected "key = value"'],
    ['[general', 'expected "key = value"'],
  ])('%s names the file, the line and what is allowed', (line, message) => {
    expect(() => load(`[general]\n${line}`)).toThrow(`${join(current, NAME)}, line 2: ${message}`);
  });

  test('an unknown key, another section and a key that is set twice are warnings', () => {
    const lines = ['[general]', 'password = hunter2', 'id_generator = uuid', 'id_generator = random', '[genral]'];
    expect(load([...lines, 'basic_logging = yes'].join('\n'))).toStrictEqual({ ids: 'random' });
    expect(warnings).toEqual([
      expect.stringContaining(`${join(current, NAME)}, line 2: the unknown key "password" is ignored. The keys are`),
      expect.stringContaining('line 4: id_generator is set again'),
      expect.stringContaining('line 6: "basic_logging" is ignored, since it is in the section "genral"'),
    ]);
    expect(warnings.join()).not.toContain('hunter2');
  });

  test('a file that is named must exist, and the usual ones need not', () => {
    expect(() => loadConfig(join(home, 'absent'))).toThrow(/absent cannot be read: ENOENT/);
    expect(loadConfig()).toStrictEqual({});
    expect(loadConfig(pathToFileURL(write(home, '')))).toStrictEqual({});
  });
});

describe("as Python's configparser reads it", () => {
  const files = [
    ['[DEFAULT]\nid_generator = uuid\n[general]', 'uuid'],
    ['[general]\nid_generator = random\n[DEFAULT]\nid_generator = mine', 'random'],
    ['[default]\nid_generator = uuid\n[general]', undefined],
    ['[other]\nhosts = a\n  b\n\n  # c\n  [general]\n  id_generator = uuid\n[general]', undefined],
    ['[other]\n  a = 1\n   b\n  [general]\n    id_generator = uuid', 'uuid'],
    ['[general]\nid_generator = uuid\nnote = first\n\tid_generator = random', 'uuid'],
    ['[general]\nid_generator =\n\n  uuid', 'uuid'],
    ['[DEFAULT]\nKind = hexa%(rest)s\n[general]\nrest = decimal\nid_generator = %(KIND)s', 'hexadecimal'],
    ['[a #1]\nlist[0] = 100%\nb #2 = 3\n[general] ours\nid_generator: uuid', 'uuid'],
  ] as const;

  test.each(files)('%j gives %s', (contents, ids) => expect(load(contents).ids).toBe(ids));

  testWithPython('Python reads the same values', () => {
    const program = `
import configparser, json, sys
for contents in sys.argv[1:]:
    config = configparser.ConfigParser()
    config.read_string(contents)
    print(config.get('general', 'id_generator', fallback='undefined').strip())`;
    const printedByPython = execFileSync(PYTHON, ['-c', program, ...files.map(([contents]) => contents)]);
    expect(String(printedByPython).trim().split(/\s+/)).toEqual(files.map(([, ids]) => String(ids)));
  });

  test('[DEFAULT] needs no [general], and neither it nor a key that is referred to is warned of', () => {
    expect(load('[DEFAULT]\nkind = uuid\nid_generator = %(kind)s')).toStrictEqual({ ids: 'uuid' });
    expect(warnings).toEqual([]);
  });

  test('a key that is indented by accident is still a key', () => {
    expect(load('id_generator = uuid\n  validate_against_schema = on')).toStrictEqual({ ids: 'uuid', strict: true });
  });

  test.each(['%(absent)s', '%(id_generator)s'])('the reference %s, which has no value, is named', (reference) => {
    expect(() => load(`id_generator = ${reference}`)).toThrow(`line 1: id_generator is "${reference}"`);
  });
});

describe('nodeHttpClient', () => {
  test('takes home, then the current folder, then the client, then the call', async () => {
    const { url } = await stubServer();
    write(home, 'id_generator = uuid');
    expect(await nodeHttpClient(url).call('m')).toHaveLength(36);
    write(current, 'id_generator = hexadecimal');
    expect(await nodeHttpClient(url, { ids: undefined }).call('m')).toBe('1');
    expect(await nodeHttpClient(url, { ids: 'decimal' }).call('m')).toBe(1);
    expect(await nodeHttpClient(url, { ids: 'decimal' }).call('m', [], { ids: () => 'own' })).toBe('own');
  });

  test('merges the two files key by key', async () => {
    const { url } = await stubServer();
    write(home, 'basic_logging = yes');
    write(current, 'trim_log_values = yes');
    await nodeHttpClient(url).call('m', ['x'.repeat(100)]);
    await nodeHttpClient(url, { trace: false }).call('m');
    write(current, 'basic_logging = no');
    await nodeHttpClient(url).call('m');
    expect(printed).toEqual([expect.stringMatching(/^--> .*x…/), '<-- {"jsonrpc":"2.0","id":1,"result":1} (200 OK)']);
  });

  test('config names another file, or none', async () => {
    const { url } = await stubServer();
    write(current, 'broken');
    expect(await nodeHttpClient(url, { config: false }).call('m')).toBe(1);
    expect(await nodeHttpClient(url, { config: write(home, 'id_generator: hexadecimal', 'other') }).call('m')).toBe(
      '1',
    );
  });

  test('does without a current folder that has been deleted', () => {
    write(home, 'id_generator = uuid');
    vi.mocked(process.cwd).mockImplementation(() => {
      throw new Error('ENOENT: uv_cwd');
    });
    expect(loadConfig()).toStrictEqual({ ids: 'uuid' });
  });
});
