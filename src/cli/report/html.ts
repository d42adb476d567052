import { createHash } from 'node:crypto';
import type { Content, Report } from './model.js';
import body from './page/body.html?inline';
import script from './page/main.ts?inline';
import style from './page/style.css?inline';

/** A browser is slow to open a page with more characters, so past this the longest messages are shortened. */
const MOST_TEXT = 100_000_000;

function shortenMessages({ rows }: Report): void {
  const contents = rows.flatMap(({ first, answer }): Content[] => (answer ? [first, answer] : [first]));
  let most = MOST_TEXT;
  while (contents.reduce((sum, { text }) => sum + Math.min(text.length, most), 0) > MOST_TEXT) most >>= 1;
  for (const content of contents) {
    if (content.text.length <= most) continue;
    content.text = content.text.slice(0, most);
    content.isShortened = true;
  }
}

const hashOf = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;

/** The timeline as one page. The traffic is in it only as JSON, and its policy lets nothing else run or load. */
export function renderPage(report: Report): string {
  shortenMessages(report);
  const policy = `default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(style)}`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>JSON-RPC trace</title>
<style>${style}</style>
</head>
<body>
${body}
<script type="application/json" id="report">${JSON.stringify(report).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
}
