import { chmodSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, fileWith, savings, traceOf } from '../support/command.js';
import { answer, call, note } from '../support/peers.js';
import { projectPath, scratchFolder } from '../support/system.js';

// Users keep their traces, so this file must never change, and every release must read it.
const SAMPLE = readFileSync(projectPath('fixtures/samples/trace-v1.jsonl'), 'utf8');
const TABLE = `\
  method               count  errors  unanswered  median  slowest  bytes
→ sum                      3       1           0   30 ms   200 ms    352
→ search                   1       0           0   20 ms    20 ms    140
← confirm                  1       0           0  5.0 ms   5.0 ms    100
→ wait                     2       0           1  2.5 ms   2.5 ms    200
← (noise)                  1       0           0       -        -     17
→ log                      1       0           0       -        -     32
→ $/cancelRequest          1       0           0       -        -     60
← (answer to no call)      1       0           0       -        -     40
← (unreadable)             1       1           0       -        -     11

7 calls and 2 notifications in 300 ms; 2 errors, 1 unanswered. → to the server, ← from it.
`;

const report = (contents: string | Uint8Array) => cli(['report', fileWith(contents)]);

test('a version 1 trace gives its table', async () => {
  expect(await report(SAMPLE)).toMatchObject({ code: 0, stdout: TABLE, stderr: '' });
});

test.each(Object.keys(savings))('a trace reads the same with %s', async (saving) => {
  expect(await report(savings[saving](SAMPLE))).toMatchObject({ code: 0, stdout: TABLE, stderr: '' });
});

test('the order of the keys does not matter, even to ids past 2⁵³', async () => {
  const reordered = SAMPLE.replace(/^\{(.*?),"message":(.*)\}$/gm, '{ "message" : $2, $1, "name": "}" }');
  expect(await report(reordered)).toMatchObject({ stdout: TABLE, stderr: '' });
});

test('a cut-off last line is reported, and the rest is read', async () => {
  const cutInsideALetter = Buffer.from(`${SAMPLE}{"direction":"in","text":"é`).subarray(0, -1);
  const stderr = expect.stringMatching(/line 18, column 28.*cut off/);
  expect(await report(cutInsideALetter)).toMatchObject({ code: 0, stdout: TABLE, stderr });
});

test('bad lines in the middle are reported with their place, and skipped', async () => {
  const { stdout, stderr } = await report(SAMPLE.replace('\n', '\n{"time": oops}\n{"direction": "up"}\n'));
  expect(stdout).toBe(TABLE);
  expect(stderr).toMatch(/line 2, column 10: unexpected oops.*skipped.*\n.*line 3: it needs "direction"/);
});

test('the median of an even number of calls lies between the middle two, though they share an id', async () => {
  const entries = [10, 20, 40, 1000].flatMap((ms, index) => [
    { direction: 'out', time: index * 2000, message: call(0, 'a') },
    { direction: 'in', time: index * 2000 + ms, message: answer(0, null) },
  ]);
  expect((await report(traceOf(entries))).stdout).toMatch(/→ a +4 +0 +0 +30 ms +1\.0 s/);
});

test('a call that was cancelled and never answered counts with the time that its caller waited', async () => {
  const entries = [
    { direction: 'out', time: 0, message: call(1, 'a') },
    { direction: 'out', time: 30_000, message: note('$/cancelRequest', { id: 1 }) },
  ];
  expect((await report(traceOf(entries))).stdout).toMatch(/→ a +1 +0 +1 +30 s +30 s/);
});

test.each([
  ['a line end', (trace: string) => trace],
  ['none', (trace: string) => trace.trimEnd()],
  ['a line that was cut off', (trace: string) => `${trace}{"direction":"in","ti`],
])('traces that are joined with %s between them are each paired by themselves', async (_, ending) => {
  const crashed = traceOf([{ direction: 'out', time: 5000, message: call(1, 'lost') }]);
  const earlier = traceOf([
    { direction: 'out', time: 0, message: call(1, 'found') },
    { direction: 'in', time: 20, message: answer(1, null) },
  ]);
  const { stdout } = await cli(['report', '-'], { input: ending(crashed) + earlier });
  expect(stdout).toMatch(/→ found +1 +0 +0 +20 ms.*\n→ lost +1 +0 +1 +- /);
  expect(stdout).toContain('2 calls and 0 notifications of 2 traces in 5.0 s');
});

test("a method's name cannot send escape codes, or break the table", async () => {
  const { stdout } = await report(traceOf([{ direction: 'in', time: 0, message: note('\x1b[2J\n\x9b') }]));
  expect(stdout).toContain('← \\u001b[2J\\n\\u009b  ');
});

test.each([
  ['', 'is empty'],
  ['{"jsonrpc": "2.0"}\n', 'is not a trace file'],
  ['{"format": "jsonrpc-duplex-trace", "version": 2}\n', 'version 2, and this release reads version 1'],
])('%j is refused', async (contents, message) => {
  expect(await report(contents)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('the page is private, and does not say where the trace was kept', async () => {
  const [trace, html] = [fileWith(`${SAMPLE}{"cut`), join(scratchFolder(), 'page.html')];
  expect(await cli(['report', trace, '--html', html])).toMatchObject({ code: 0, stdout: TABLE });
  expect(statSync(html).mode & 0o777).toBe(0o600);
  expect(readFileSync(html, 'utf8')).not.toContain(trace);
});

test('the page is private though the file was there before', async () => {
  const html = fileWith('old'.repeat(100_000));
  chmodSync(html, 0o644);
  await cli(['report', fileWith(SAMPLE), '--html', html]);
  expect(statSync(html).mode & 0o777).toBe(0o600);
  expect(readFileSync(html, 'utf8')).toMatch(/<\/html>\n$/);
});

test('a page that cannot be written says why', async () => {
  const outcome = await cli(['report', fileWith(SAMPLE), '--html', scratchFolder()]);
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining('it is a folder') });
});

test('the longest message is shortened when all together are too much for a page', async () => {
  const entries = [note('huge', ['x'.repeat(100_000_000)]), note('big', ['y'.repeat(1_000_000)])];
  const html = join(scratchFolder(), 'page.html');
  const trace = traceOf(entries.map((message) => ({ direction: 'in', time: 0, message })));
  await cli(['report', fileWith(trace), '--html', html]);
  const { rows } = JSON.parse(readFileSync(html, 'utf8').split(/id="report">|<\/script>/)[1]);
  expect(rows.map(({ first }) => [first.isShortened, first.text.length])).toEqual([
    [true, 50_000_000],
    [undefined, JSON.stringify(entries[1]).length],
  ]);
});

test('the page never replaces the trace', async () => {
  const trace = fileWith(SAMPLE);
  expect((await cli(['report', trace, '--html', trace])).code).toBe(2);
  expect(readFileSync(trace, 'utf8')).toBe(SAMPLE);
});
