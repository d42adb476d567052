import { expect } from 'vitest';
import { openPage, testInBrowser } from '../support/browser.js';
import { startProgram } from '../support/programs.js';

testInBrowser("the phone book finds Smith, and one window is told of another's new entry", async () => {
  const args = ['--import', 'tsx', 'docs/examples/phonebook/server.ts'];
  const { found: address } = await startProgram(process.execPath, args, /Open (\S+)\n/);
  const { page: writer } = await openPage({});
  const reader = await writer.context().browser()?.newPage();
  if (!reader) throw new Error('The page has no browser.');
  const isPolling = reader.waitForRequest((request) => request.postData()?.includes('system.events') === true);
  await Promise.all([writer.goto(address), reader.goto(address), isPolling]);
  expect(await writer.textContent('#found li')).toBe('Ada Smith: 555-0100');

  await writer.getByLabel('Name').fill('<b>Cy</b> Smith');
  await writer.getByLabel('Number').fill('555-0102');
  await writer.getByRole('button', { name: 'Add' }).click();
  expect(await reader.textContent('#news li')).toBe('Added <b>Cy</b> Smith: 555-0102');

  await reader.getByRole('button', { name: 'Find' }).click();
  expect(await reader.textContent('#found li:nth-child(2)')).toBe('<b>Cy</b> Smith: 555-0102');
});
