// The system gives one error for many faults, and a child says why it fails in many ways.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type SpawnOptions, spawnPeer } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { answer, failureOf, framed } from '../support/peers.js';
import { projectPath, scratchFolder } from '../support/system.js';
import { runNode, scriptPeer } from './processes.js';

async function whyNot(command: string, options?: SpawnOptions) {
  const child = spawnPeer(command, [], options);
  const { message } = await failureOf(child.call('ask'));
  await child.closed;
  return message;
}

function program(contents: string | Buffer, folder = scratchFolder(), name = 'server') {
  writeFileSync(join(folder, name), contents, { mode: 0o755 });
  return join(folder, name);
}

/** Puts a program on our PATH alone. */
function install(name: string) {
  const folder = scratchFolder();
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  return program('#!/bin/sh\n', folder, name);
}

/** A child that prints these bytes and exits with 1. */
const printing = (stream: string, bytes: string | Buffer, options?: SpawnOptions) =>
  scriptPeer(
    `process.${stream}.write(Buffer.from('${Buffer.from(bytes).toString('hex')}', 'hex')); process.exitCode = 1`,
    options,
  );

describe('a script whose interpreter is missing', () => {
  test.each([
    ['#!/no/such/python3 -u\n', '"/no/such/python3"', 'Install it'],
    ['#! /no/such/python3', '"/no/such/python3"', 'Install it'],
    ['#!/usr/bin/env no-such-python\n', '"no-such-python"', 'Install it'],
    ['#!/usr/bin/env -S A=b no-such-python -u\n', '"no-such-python"', 'Install it'],
    ['#!/bin/sh\r\nexit\r\n', '"/bin/sh\\r"', 'CRLF'],
    ['#!/usr/bin/env sh\r\nexit\r\n', '"sh\\r"', 'CRLF'],
  ])('%j names it', async (script, interpreter, remedy) => {
    const path = program(script);
    const message = await whyNot(path);
    expect(message).toContain(`interpreter ${interpreter}, from the #! line of ${path}, was not found`);
    expect(message).toContain(remedy);
  });

  test('is found on the PATH too', async () => {
    const PATH = scratchFolder();
    program('#!/no/such/python3\n', PATH);
    expect(await whyNot('server', { env: { PATH } })).toContain('"/no/such/python3"');
  });

  test('is not suspected when the script itself exits with 127', async () => {
    expect(await whyNot(program('#!/usr/bin/env sh\nexit 127\n'))).toMatch(/exited with code 127\.$/);
  });
});

test.runIf(process.platform === 'linux')('a program whose loader is missing is not called missing', async () => {
  const forAnotherLoader = readFileSync('/bin/true', 'latin1').replace('/ld-', '/no-');
  expect(await whyNot(program(Buffer.from(forAnotherLoader, 'latin1')))).toContain('exists, but the loader');
});

describe('the options that hide a program are named', () => {
  test('an env with no PATH, or with another', async () => {
    const path = install('own-server');
    expect(await whyNot('own-server', { env: { TOKEN: 'secret' } })).toContain(
      `at ${path}, but the child's environment has no PATH`,
    );
    expect(await whyNot('own-server', { env: { PATH: '/bin' } })).toContain('not on the PATH of the env option');
  });

  test('an env with no PATH, for an interpreter', async () => {
    const path = install('own-python');
    expect(await whyNot(program('#!/usr/bin/env own-python\n'), { env: {} })).toContain(
      `at ${path}, but the child's environment`,
    );
  });

  test('an env with no PATH, for what a launcher starts', async () => {
    install('own-server');
    expect(await whyNot(program('#!/bin/sh\nown-server\n'), { env: {} })).toContain('Its environment has no PATH');
  });

  test('an env with no variable that the child asks for, whose value stays out', async () => {
    vi.stubEnv('OWN_TOKEN', 'secret');
    onTestFinished(() => void vi.unstubAllEnvs());
    const path = program('#!/bin/sh\necho "ERROR: OWN_TOKEN is not set" >&2; exit 1\n');
    const message = await whyNot(path, { env: {} });
    expect([message.includes('has no OWN_TOKEN'), message.includes('secret')]).toEqual([true, false]);
    expect(await whyNot(path, { env: { OWN_TOKEN: '' } })).not.toContain('env option');
    expect(await whyNot(path, { dialect: 'mcp' })).toContain('has no OWN_TOKEN');
    expect(await whyNot(path)).not.toContain('env option');
  });

  test('a cwd, for a relative path', async () => {
    const cwd = scratchFolder();
    expect(await whyNot('.ci/run', { cwd })).toContain(
      `from the cwd option, ${cwd}, but is at ${process.cwd()}/.ci/run`,
    );
  });
});

test('a folder, and a path that only a shell would expand, are told apart from a missing command', async () => {
  const folder = join(scratchFolder(), 'server');
  mkdirSync(folder);
  expect(await whyNot(folder)).toContain('It is a folder');
  expect(await whyNot('~/bin/server', { cwd: null, env: null } as object)).toContain('No shell expands ~');
});

test('a missing command is reported even if our own working directory has been removed', async () => {
  const script = `
    const { spawnPeer } = require('jsonrpc-duplex/node');
    process.chdir(process.argv[1]);
    require('node:fs').rmdirSync(process.argv[1]);
    spawnPeer('no-such-command').closed.then(({ message }) => console.log(message));`;
  const { finished } = runNode(['-e', script, scratchFolder()], { cwd: projectPath('') });
  expect(await finished).toMatchObject({ code: 0, stdout: expect.stringContaining('it was not found') });
});

describe('what a child prints to stdout before it exits', () => {
  const texts = ['Error: no licence file\n', 'no licence file', '{"level":"fatal","msg":"no licence file"}\n'];

  test.each(['content-length', 'newline', 'json-stream', 'auto', 'length-prefix'] as const)(
    'is quoted: %s',
    async (framing) => {
      for (const text of [...texts, Buffer.from('\ufeffno licence file\r\n', 'utf16le')]) {
        const child = printing('stdout', text, { framing });
        child.on('warning', () => {});
        expect((await failureOf(child.call('ask'))).message).toContain('no licence file');
      }
    },
  );

  test('is quoted beside stderr, and its messages are not', async () => {
    const stdout = JSON.stringify(`${framed(answer(1, 'secret'))}disk is full\n`);
    const child = scriptPeer(`process.stdout.write(${stdout}); console.error('giving up'); process.exitCode = 1`);
    await child.call('ask');
    expect((await child.closed).message).toMatch(
      /code 1\. The text on its stdout ends with:\ndisk is full\nIts stderr ends with:\ngiving up$/,
    );
  });
});

describe('stderr is read', () => {
  test.each([
    ['UTF-8 with a mark', Buffer.from('\ufeffОтказано\r\n'), 'Отказано'],
    ['UTF-8 with a bad byte', Buffer.concat([Buffer.from('Отказано '), Buffer.of(0xff, 10)]), 'Отказано \ufffd'],
    ['UTF-16, if it is plain', Buffer.from('Access denied\r\n', 'utf16le'), 'Access denied'],
  ])('in %s', async (_, bytes, text) => {
    const lines: string[] = [];
    const error = await failureOf(printing('stderr', bytes, { stderr: (line) => lines.push(line) }).call('ask'));
    expect([error.message.split('\n').at(-1), error.stderr.trim(), lines]).toEqual([text, text, [text]]);
  });

  test('without its colours and other codes, which would crowd the cause out of the message', async () => {
    const printed = `\x1b]0;title\x07\x1b[1;31mError:\x1b[0m no\x08 licence\n${'\x1b[2K\x1b[1G'.repeat(500)}`;
    const error = await failureOf(printing('stderr', printed).call('ask'));
    expect([error.message.split('\n').at(-1), error.stderr]).toEqual(['Error: no licence', printed]);
  });
});
