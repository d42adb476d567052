import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { openPage } from './browser.js';
import { cli } from './command.js';
import { scratchFolder } from './system.js';

/** Opens the report of a trace, after `edit`. The test fails if the page logs an error or requests anything. */
export async function openReport(trace: string, edit = (text: string) => text) {
  const html = join(scratchFolder(), 'report.html');
  expect((await cli(['report', trace, '--html', html])).code).toBe(0);
  writeFileSync(html, edit(readFileSync(html, 'utf8')));
  const { page } = await openPage({});
  const url = pathToFileURL(html).href;
  const surprises: unknown[] = [];
  page.on('pageerror', (error) => surprises.push(error));
  page.on('console', (message) => message.location().url.endsWith('favicon.ico') || surprises.push(message.text()));
  page.on('request', (request) => request.url() === url || surprises.push(request.url()));
  onTestFinished(() => expect(surprises).toEqual([]));
  await page.setViewportSize({ width: 1280, height: 900 });
  await page.goto(url);
  return page;
}

/** The methods of the rows on screen. */
export const names = (page: Page, rows = '.row') => page.locator(`${rows} .name`).allTextContents();
/** The text of the side panel. */
export const detail = (page: Page) => page.locator('#detail').innerText();
/** The first row on screen that has this text. */
export const rowOf = (page: Page, method: string) => page.locator('.row', { hasText: method }).first();
