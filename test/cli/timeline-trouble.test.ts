// What the timeline makes of a session that has gone wrong, and how one finds one's way in it.
import type { Page } from 'playwright-core';
import { expect } from 'vitest';
import { testInBrowser } from '../support/browser.js';
import { fileWith, traceOf } from '../support/command.js';
import { answer, call, note } from '../support/peers.js';
import { detail, names, openReport, rowOf } from '../support/timeline.js';

const START = new Date(2026, 0, 31, 14, 30).getTime();
const out = (ms: number, message: unknown) => ({ direction: 'out', time: START + ms, message });
const back = (ms: number, message: unknown) => ({ direction: 'in', time: START + ms, message });
const failure = (id: number, code: number, message: string) => ({ jsonrpc: '2.0', id, error: { code, message } });
const cancel = (ms: number, id: number) => out(ms, note('$/cancelRequest', { id }));
const at = (file: string) => ({ textDocument: { uri: `file:///src/${file}` }, position: { line: 3, character: 7 } });

const SESSION = traceOf([
  out(0, call(1, 'textDocument/hover', at('main.rs'))),
  back(40, answer(1, 'Zürich')),
  out(100, call(2, 'textDocument/references', at('my%20lib.rs'))),
  out(200, call(3, 'textDocument/completion', at('main.rs'))),
  cancel(210, 3),
  back(220, failure(3, -32603, 'index out of range')),
  out(300, call(4, 'textDocument/semanticTokens/full', at('main.rs'))),
  back(310, failure(4, -32800, 'Too late')),
  out(400, call(5, 'textDocument/definition', at('main.rs'))),
  back(410, { jsonrpc: '2.0', id: 5 }),
  out(500, call(12, 'ping')),
  back(510, answer(12, {})),
  back(600, call(12, 'ping')),
  out(610, answer(12, {})),
  { direction: 'in', time: START + 700, text: 'Indexing 12 crates' },
  { direction: 'in', time: START + 800, stderr: true, text: '\x1b[33mWARN\x1b[0m the index is stale' },
  cancel(30_100, 2),
]).replace('Zürich', 'Z\\u00fcrich\\/Bern');

const open = () => openReport(fileWith(SESSION));
const ids = (page: Page) => page.locator('.row .id').allTextContents();
const cutShort = (all: Element[]) =>
  all.filter((one) => one.scrollWidth > one.clientWidth).map((one) => one.textContent);
const searchBox = (page: Page) => page.getByRole('searchbox');

testInBrowser('a call that hangs and is then cancelled is a long bar, and the slowest', async () => {
  const page = await open();
  const hung = rowOf(page, 'references');
  expect(await hung.innerText()).toMatch(/unanswered.*30 s.*cancelled after 30 s, never answered/s);
  const [bar, track] = [await hung.locator('.bar').boundingBox(), await hung.locator('.track').boundingBox()];
  expect(bar.width / track.width).toBeGreaterThan(0.9);
  await page.getByLabel('Order').selectOption('slowest');
  expect((await ids(page)).slice(0, 3)).toEqual(['2', '1', '3']);
});

testInBrowser('the counts, the badges and the problems agree, and a count lists its rows', async () => {
  const page = await open();
  const badged = {
    Errors: ['error', 'textDocument/completion'],
    Cancelled: ['cancelled', 'textDocument/references', 'textDocument/semanticTokens/full'],
    Unanswered: ['unanswered', 'textDocument/references'],
    'Other faults': ['fault', 'textDocument/definition', '(noise)'],
  };
  expect(await page.locator('.badge').count()).toBe(6);
  for (const [label, [badge, ...methods]] of Object.entries(badged)) {
    await searchBox(page).fill('absent');
    await page.getByRole('button', { name: `${methods.length} ${label}` }).click();
    expect(await names(page)).toEqual(methods);
    expect(await page.locator(`.badge.${badge}`).allTextContents()).toEqual(methods.map(() => badge));
    expect(await page.getByRole('button', { pressed: true }).textContent()).toContain(label);
  }
  await page.getByRole('button', { pressed: true }).click();
  expect(await page.locator('#count').textContent()).toBe('11 rows');
  await page.getByLabel('Show').selectOption('problems');
  expect(await page.locator('.badge').allTextContents()).toEqual([
    'unanswered',
    'cancelled',
    'error',
    'fault',
    'fault',
  ]);
  await rowOf(page, 'definition').click();
  expect(await detail(page)).toContain('no result: the answer has neither');
});

testInBrowser('a row hints at its params or shows its text, and the search finds messages and ids', async () => {
  const page = await open();
  const hints = await page.locator('.row .hint').allTextContents();
  expect(hints.slice(0, 2)).toEqual(['main.rs · 3:7', 'my lib.rs · 3:7']);
  expect(hints.slice(-3, -1)).toEqual(['Indexing 12 crates', 'WARN the index is stale']);
  const found = {
    'MAIN.rs': ['1', '3', '4', '5'],
    '"my lib.rs"': ['2'],
    'main.rs hover references': ['1'],
    'main.rs -hover -semantic': ['3', '5'],
    'zürich/bern': ['1'],
    '-32603': ['3'],
    'id:1': ['1'],
    stale: [''],
  };
  for (const [text, expected] of Object.entries(found)) {
    await searchBox(page).fill(text);
    expect([text, await ids(page)]).toEqual([text, expected]);
  }
  await searchBox(page).fill('hover bern');
  expect(await page.locator('.row .hint').innerHTML()).toContain('Zürich/<mark>Bern</mark>');
});

testInBrowser('a line of the table lists its own direction, and a heading sorts the table', async () => {
  const page = await open();
  await page.locator('tr.in', { hasText: 'ping' }).click();
  expect(await page.locator('.row .arrow').allTextContents()).toEqual(['←']);
  const first = async (heading: string) => {
    await page.getByRole('columnheader').getByRole('button', { name: heading }).press('Enter');
    return (await names(page, 'tbody'))[0];
  };
  expect((await names(page, 'tbody'))[0]).toBe('textDocument/references');
  expect(await first('Count')).toBe('$/cancelRequest');
  expect(await first('Errors')).toBe('textDocument/completion');
  expect(await first('Method')).toBe('(noise)');
  expect(await first('Method')).toBe('textDocument/semanticTokens/full');
  expect(await page.locator('th[aria-sort=descending]').allTextContents()).toEqual(['Method']);
});

testInBrowser('after Back, the rows are those that the toolbar asks for', async () => {
  const page = await open();
  await searchBox(page).fill('main.rs');
  await page.getByLabel('Show').selectOption('problems');
  await page.getByLabel('Order').selectOption('slowest');
  await page.goto('about:blank');
  await page.goBack();
  await expect.poll(() => ids(page), { timeout: 30_000 }).toEqual(['3', '5']);
  expect(await searchBox(page).inputValue()).toBe('main.rs');
});

testInBrowser('the keys work wherever the focus is, and the selection outlives a filter', async () => {
  const page = await open();
  const selected = () => names(page, '[aria-selected=true]');
  await page.keyboard.press('ArrowDown');
  expect(await selected()).toEqual(['textDocument/hover']);
  await page.keyboard.type('/main.rs');
  await page.keyboard.press('ArrowDown');
  expect(await selected()).toEqual(['textDocument/completion']);
  await searchBox(page).fill('ping');
  expect(await detail(page)).toContain('index out of range');
  await searchBox(page).fill('');
  expect(await selected()).toEqual(['textDocument/completion']);

  const focused = () => page.evaluate('document.activeElement.id || document.activeElement.textContent');
  const visited = [];
  for (const key of ['Enter', 'Enter', 'Tab', 'Escape']) visited.push(await page.keyboard.press(key).then(focused));
  expect(visited).toEqual(['scroller', 'detail', 'Copy', 'scroller']);
  expect(await page.getByRole('listbox').getAttribute('aria-activedescendant')).toBe('row-2');
});

testInBrowser('a long message is folded, opens step by step, and is copied exactly', async () => {
  const items = Array.from({ length: 600 }, (_, index) => ({ label: `item ${index}` }));
  const message = JSON.stringify(note('big', { text: `a\u00a0b${'x'.repeat(3_000_000)}`, items, n: 0 }));
  const exact = message.replace('"n":0', '"n": 12345678901234567890, "f": 1.0');
  const page = await openReport(fileWith(`${traceOf([])}{"direction":"in","time":0,"message":[${exact}, {}]}`));
  await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
  await rowOf(page, 'big').click();
  expect(await detail(page)).toMatch(
    /x2,999,605 more characters,\s+"items": \[ 600 items \],\s+"n": 12345678901234567890,\s+"f": 1\.0/,
  );

  await page.getByText('600 items').click();
  await page.getByRole('button', { name: '550 more items' }).click();
  await page.getByRole('button', { name: '100 more items' }).click();
  expect((await detail(page)).match(/item \d+/g)).toEqual(items.map(({ label }) => label));

  await page.getByRole('button', { name: 'Copy' }).click();
  await page.getByText('Copied').waitFor();
  expect((await page.evaluate('navigator.clipboard.readText()')) === exact).toBe(true);
});

testInBrowser('a long trace has clock times on its axis, and every row has one', async () => {
  const page = await openReport(fileWith(traceOf([out(1234, note('a')), out(3_600_000, note('b'))])));
  expect(await page.locator('.row .clock').allTextContents()).toEqual(['14:30:01.234', '15:30:00.000']);
  expect(await page.locator('.tick').allTextContents()).toEqual(['15:00:00', '15:30:00']);
});

testInBrowser('at 640 px no method and no outcome is cut short, and nothing sticks out', async () => {
  const page = await open();
  await page.setViewportSize({ width: 640, height: 900 });
  await expect
    .poll(() => page.locator('.row').first().boundingBox(), { timeout: 30_000 })
    .toMatchObject({ height: 40 });
  expect(await names(page)).toContain('textDocument/semanticTokens/full');
  expect(await page.locator('.name, .unanswered .caption, .methods, html').evaluateAll(cutShort)).toEqual([]);
});

testInBrowser('under MCP a cancelled call is no problem, and a failed tool is an error', async () => {
  const entries = [
    out(0, call(1, 'resources/read')),
    out(10, note('notifications/cancelled', { requestId: 1 })),
    out(20, call(2, 'tools/call', { name: 'deploy' })),
    back(30, answer(2, { content: [{ type: 'text', text: 'no such target' }], isError: true })),
  ];
  const page = await openReport(fileWith(traceOf(entries)));
  expect(await page.locator('#totals').innerText()).toMatch(/1\sCancelled\s1\sErrors\s0\sUnanswered\s0\sOther/);
  await page.getByLabel('Show').selectOption('problems');
  expect(await names(page)).toEqual(['tools/call']);
  expect(await rowOf(page, 'tools/call').innerText()).toContain('no such target');
});

testInBrowser('"Slowest first" starts at the top, and orders by the time waited', async () => {
  const quick = Array.from({ length: 200 }, (_, id) => [out(id, call(id, 'quick')), back(id + 1, answer(id, null))]);
  const rest = [out(300, call('s', 'slow')), back(1139, answer('s', null)), out(1139, call('l', 'last'))];
  const page = await openReport(fileWith(traceOf([...quick.flat(), ...rest])));
  await page.keyboard.press('End');
  await page.getByLabel('Order').selectOption('slowest');
  expect((await names(page)).slice(0, 2)).toEqual(['slow', 'quick']);
});

testInBrowser('a file is found under its escaped name, and Enter selects its row', async () => {
  const files = ['main.ts', '%2Bpage.svelte', '%40types/caf%C3%A9+1.d.ts'];
  const page = await openReport(fileWith(traceOf(files.map((file, id) => out(id, call(id, 'open', at(file)))))));
  await rowOf(page, 'main.ts').click();
  for (const [text, id] of [
    ['+page.svelte', '1'],
    ['@types/café+1', '2'],
  ]) {
    await searchBox(page).fill(text);
    expect(await ids(page)).toEqual([id]);
    await page.keyboard.press('Enter');
    expect(await detail(page)).toContain(`id ${id}`);
  }
});

testInBrowser('an exit shows the exception above its 70 frames, and leads to the whole log', async () => {
  const frames = Array.from({ length: 70 }, (_, index) => `\tat Server.step${index}(Server.java)`);
  const log = ['Starting', 'java.lang.IllegalStateException: no index', ...frames];
  const lines = log.map((text) => ({ direction: 'in', time: START, stderr: true, text }));
  const exit = { direction: 'in', time: START + 1, exit: { code: 1 }, text: 'The server exited with code 1.' };
  const page = await openReport(fileWith(traceOf([...lines, exit])));
  await page.getByRole('button', { name: exit.text }).click();
  expect(await detail(page)).toMatch(/lines\s+java.lang.IllegalStateException: no index.*step69/s);
  await page.getByRole('button', { name: 'Show all 72 lines' }).click();
  expect(await detail(page)).toContain('Starting');
});

testInBrowser('at 375 px the methods can be told apart, and a tap shows its message', async () => {
  const page = await open();
  await page.setViewportSize({ width: 375, height: 667 });
  await expect.poll(() => page.locator('.row').first().boundingBox()).toMatchObject({ height: 40 });
  expect(await page.locator('.row .name, html').evaluateAll(cutShort)).toEqual([]);
  await rowOf(page, 'textDocument/hover').click();
  const message = await page.locator('#detail pre').first().boundingBox();
  expect(message.y).toBeGreaterThan(0);
  expect(message.y + message.height).toBeLessThan(667);
});

testInBrowser('15 broken lines are one notice, which opens', async () => {
  const page = await openReport(fileWith(SESSION + '{"direction"\n'.repeat(15)));
  expect(await page.locator('#notices').innerText()).toBe('15 lines of the file could not be read.');
  expect((await page.locator('.methods').boundingBox()).height).toBeGreaterThan(150);
  await page.getByText('15 lines').click();
  expect(await page.locator('#notices').innerText()).toMatch(/line 19, column 13.*5 more lines/s);
});

/** Each text's contrast with what is behind it, by the formula of WCAG 2. */
function contrasts(elements: Element[]) {
  const context = new OffscreenCanvas(1, 1).getContext('2d', { willReadFrequently: true });
  const luminanceWith = (colour: string) => {
    context.fillStyle = colour;
    context.fillRect(0, 0, 1, 1);
    const linear = (value: number) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    const [red, green, blue] = [...context.getImageData(0, 0, 1, 1).data].map((byte) => linear(byte / 255));
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
  };
  const behind = (element: Element | null): number => {
    if (!element) return 0;
    behind(element.parentElement);
    return luminanceWith(getComputedStyle(element).backgroundColor);
  };
  return elements
    .filter(({ childNodes }) => [...childNodes].some((node) => node instanceof Text && node.data.trim()))
    .map((element) => {
      const ratio = behind(element) / luminanceWith(getComputedStyle(element).color);
      return { text: element.textContent, ratio: Math.max(ratio, 1 / ratio) };
    });
}

testInBrowser('all text has a contrast of 4.5 to 1, light and dark, selected or not', async () => {
  const page = await open();
  for (const colorScheme of ['light', 'dark'] as const) {
    await page.emulateMedia({ colorScheme });
    for (const text of ['references', 'completion', 'semanticTokens', 'definition', '(stderr)']) {
      await rowOf(page, text).click();
      const all = await page.locator('body :not(script, noscript, .arrow)').evaluateAll(contrasts);
      expect(all.length).toBeGreaterThan(100);
      expect(all.filter(({ ratio }) => ratio < 4.5)).toEqual([]);
    }
  }
});
