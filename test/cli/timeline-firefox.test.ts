import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { launch } from 'puppeteer-core';
import { expect, onTestFinished } from 'vitest';
import { cli, fileWith, traceOf } from '../support/command.js';
import { note } from '../support/peers.js';
import { findProgram, scratchFolder, testNeeding } from '../support/system.js';

const executablePath = findProgram('firefox-esr');
const testInFirefox = testNeeding('firefox-esr', [executablePath, '--version']);

/** No telemetry and no updates. No name resolves either, so the browser's other services reach nothing. */
const extraPrefsFirefox = {
  'app.normandy.enabled': false,
  'app.update.disabledForTesting': true,
  'datareporting.healthreport.uploadEnabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
  'extensions.update.enabled': false,
  'network.dns.disabled': true,
  'network.proxy.type': 0,
  'toolkit.telemetry.enabled': false,
};

testInFirefox('in Firefox, Copy takes a message from a page that was opened as a file', async () => {
  const message = note('greet', { city: 'Zürich' });
  const html = join(scratchFolder(), 'report.html');
  await cli(['report', fileWith(traceOf([{ direction: 'out', time: 0, message }])), '--html', html]);
  // Playwright drives only its own build of Firefox.
  const browser = await launch({ browser: 'firefox', executablePath, extraPrefsFirefox });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(pathToFileURL(html).href);
  await page.locator('.row').click();
  await page.locator('.copy').click();
  await page.waitForSelector('::-p-text(Copied)');
  await page.click('#filter');
  await page.keyboard.down('Control');
  await page.keyboard.press('v');
  await expect.poll(() => page.$eval('input', ({ value }) => value)).toBe(JSON.stringify(message));
});
