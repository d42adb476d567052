import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { testInBrowser } from '../support/browser.js';
import { COMMAND, cli, fileWith, traceOf } from '../support/command.js';
import { testWithNeovim } from '../support/neovim.js';
import { answer, call, note } from '../support/peers.js';
import { projectPath, run, scratchFolder } from '../support/system.js';
import { detail, names, openReport, rowOf } from '../support/timeline.js';

const SAMPLE = projectPath('fixtures/samples/trace-v1.jsonl');

const testWithBoth = testInBrowser === test ? testWithNeovim : testInBrowser;

testWithBoth('shows a session of Neovim with a real server', async () => {
  const folder = scratchFolder();
  const trace = join(folder, 'neovim.jsonl');
  const SERVER_CMD = JSON.stringify([...COMMAND, 'tap', '--out', trace, '--', 'typescript-language-server', '--stdio']);
  const args = ['--headless', '--clean', '-n', '-c', 'luafile fixtures/nvim-editing.lua'];
  const neovim = await run('nvim', args, { env: { SERVER_CMD, XDG_CACHE_HOME: folder, XDG_STATE_HOME: folder } });
  expect(neovim).toMatchObject({ code: 0, stdout: expect.stringContaining('Greets someone') });
  expect(readFileSync(trace, 'utf8')).not.toContain('"problem"');

  const page = await openReport(trace);
  await rowOf(page, 'textDocument/hover').click();
  expect(await detail(page)).toMatch(/Request.*file:\/\/\/project\/greeting\.ts.*Answer.*Greets someone by name/s);
  if (process.env.REPORT_SCREENSHOT) await page.screenshot({ path: process.env.REPORT_SCREENSHOT });
  await page.getByLabel('Show').selectOption('problems');
  expect(await names(page, '.row.error')).toEqual(['textDocument/documentColor']);
});

const CRASHING_SERVER = `
  import { createMessageConnection } from ${JSON.stringify(pathToFileURL(createRequire(import.meta.url).resolve('vscode-jsonrpc/node')))};
  const connection = createMessageConnection(process.stdin, process.stdout);
  connection.onRequest('initialize', () => ({}));
  connection.onRequest('rename', ({ range }) => new Promise(() => setImmediate(() => range.start)));
  connection.listen();`;

testInBrowser("a recording of a crash shows the server's stderr and exit in their place", async () => {
  const trace = join(scratchFolder(), 'crash.jsonl');
  const tapped = [...COMMAND, 'tap', '--out', trace, '--', process.execPath, fileWith(CRASHING_SERVER, 'server.mjs')];
  await cli(['repl', '--', ...tapped], { input: 'initialize {}\nrename {"uri": "file:///a.ts"}' });
  const cause = "TypeError: Cannot read properties of undefined (reading 'start')";
  const { code, stdout } = await cli(['report', trace, '--check']);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^line 4: unanswered: → rename \(id 2\).*\nline \d+: exit: ← The server exited with code 1\./);
  expect(stdout).toContain(cause);

  const page = await openReport(trace);
  expect((await names(page)).join(' ')).toMatch(/^initialize rename (\(stderr\) )+\(exit\)$/);
  expect(await page.locator('.badge').allTextContents()).toEqual(['unanswered', 'error']);
  const [bar, exit] = [
    await page.locator('.unanswered .bar').boundingBox(),
    await page.locator('.exit .dot').boundingBox(),
  ];
  expect(Math.abs(bar.x + bar.width - exit.x - exit.width / 2)).toBeLessThan(4);
  await rowOf(page, cause).click();
  expect(await detail(page)).toMatch(/With the lines around it.*TypeError.*\n +at .*server\.mjs/s);
  await page.getByRole('searchbox').fill('absent');
  await page.getByRole('button', { name: 'The server exited with code 1' }).click();
  expect(await names(page, '[aria-selected=true]')).toEqual(['(exit)']);
  expect(await detail(page)).toContain(cause);
});

testInBrowser('each call is a bar from request to answer, marked by direction and outcome', async () => {
  const page = await openReport(SAMPLE);
  expect(await names(page, '.row.in.call')).toEqual(['confirm']);
  expect(await page.locator('.row .badge').allTextContents()).toEqual([
    'fault',
    'error',
    'unanswered',
    'cancelled',
    'fault',
    'error',
  ]);
  const bars = await page
    .locator('.bar')
    .evaluateAll((all) =>
      all.map((bar) => ({ ...bar.getBoundingClientRect().toJSON(), look: getComputedStyle(bar).background })),
    );
  // From 10 to 20 ms, 12 to 17 ms, 30 to 230 ms, 30 to 60 ms, and from 240 ms on.
  const [first, inward, long, failed, unanswered] = bars;
  const pixelsPerMs = long.width / 200;
  expect(failed.width / pixelsPerMs).toBeCloseTo(30, 0);
  expect((long.left - first.left) / pixelsPerMs).toBeCloseTo(20, 0);
  expect(unanswered.right).toBeCloseTo(Math.max(...bars.map(({ right }) => right)));
  expect(new Set([first, inward, failed, unanswered].map(({ look }) => look)).size).toBe(4);
});

testInBrowser('the filter, the table and the menus choose the rows', async () => {
  const page = await openReport(SAMPLE);
  const filter = page.getByLabel('Filter by method');
  await filter.fill('WAI conf');
  expect(await names(page)).toEqual(['confirm', 'wait', 'wait']);
  await filter.fill('-( -s -wait');
  expect(await names(page)).toEqual(['confirm', 'log']);
  await filter.fill('absent');
  expect(await page.getByText('Nothing matches').isVisible()).toBe(true);
  await page.getByRole('button', { name: 'sum' }).click();
  await page.getByLabel('Order').selectOption('slowest');
  expect(await page.locator('.row .id').allTextContents()).toEqual(['2', '3', '1']);
  expect(await page.locator('#count').textContent()).toBe('3 of 12 rows');
});

testInBrowser('a click or an arrow key shows the messages', async () => {
  const page = await openReport(SAMPLE);
  await page.locator('.row.unanswered').click();
  expect(await detail(page)).toMatch(/"id": 9007199254740992.*no answer/s);
  await page.keyboard.press('ArrowDown');
  expect(await detail(page)).toMatch(/answered in 2\.5 ms.*"id": 9007199254740993.*AQID/s);
});

testInBrowser('traffic stays text', async () => {
  const text = '</script><!--<script>window.ran=1</script><img src=x onerror=window.ran=1>$&';
  const entries = [
    { direction: 'out', time: 0, message: call(text, text, { [text]: text }) },
    { direction: 'in', time: 1, message: { id: text, error: { code: 1, message: text } } },
    { direction: 'in', time: 2, text, problem: text },
  ];
  const page = await openReport(fileWith(traceOf(entries), '<img src=x>.jsonl'));
  expect(await names(page)).toEqual([text, '(unreadable)']);
  for (const row of await page.locator('.row').all()) {
    await row.click();
    expect(await page.locator('#detail pre').first().textContent()).toContain(text);
    expect(await page.evaluate('[window.ran, document.images.length, document.scripts.length]')).toEqual([
      undefined,
      0,
      2,
    ]);
  }
});

testInBrowser('a message that was shortened says where the rest is', async () => {
  const trace = fileWith(traceOf([{ direction: 'in', time: 0, message: note('big', ['start end']) }]));
  // A page that is large enough for the command to shorten a message would take long to open.
  const page = await openReport(trace, (html) => html.replace(' end\\"]}"', '","isShortened":true'));
  await rowOf(page, 'big').click();
  expect(await detail(page)).toMatch(/Copy the start.*"start\s.*Line 2 of the trace file has all of it/s);
});

testInBrowser('a trace with no traffic says so', async () => {
  const page = await openReport(fileWith(traceOf([])));
  expect(await page.getByText('The trace has no traffic').isVisible()).toBe(true);
});

testInBrowser('with 100,000 messages, only a screenful is drawn and each can be reached', async () => {
  const entries = Array.from({ length: 50_000 }, (_, id) => [
    { direction: 'out', time: id * 10, message: call(id, id === 31_337 ? 'needle' : `hay/${id % 20}`, { id }) },
    { direction: 'in', time: id * 10 + (id % 50), message: answer(id, `result ${id}`) },
  ]);
  const page = await openReport(fileWith(traceOf(entries.flat())));
  expect(await page.locator('*').count()).toBeLessThan(1000);

  await page.locator('#density').click();
  expect(Math.abs(Number(await page.locator('.row .id').first().textContent()) - 25_000)).toBeLessThan(200);
  await page.getByLabel('Messages').press('End');
  expect(await detail(page)).toContain('result 49999');
  expect(await page.locator('.row .id').last().textContent()).toBe('49999');
  await page.setViewportSize({ width: 640, height: 900 });
  await expect
    .poll(() => page.locator('.row').first().boundingBox(), { timeout: 30_000 })
    .toMatchObject({ height: 40 });
  expect(Number(await page.locator('.row .id').first().textContent())).toBeGreaterThan(49_950);
  await page.getByLabel('Filter by method').fill('needle');
  await rowOf(page, 'needle').click();
  expect(await detail(page)).toContain('result 31337');

  // The selected row stays on screen when the filter is lifted, and a search reaches into every answer.
  await page.getByLabel('Filter by method').fill('');
  expect(await names(page, '.row[aria-selected=true]')).toEqual(['needle']);
  await page.getByLabel('Filter by method').fill('"result 44444"');
  expect(await page.locator('.row .id').allTextContents()).toEqual(['44444']);
});
