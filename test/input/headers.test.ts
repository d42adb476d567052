import { expect, test } from 'vitest';
import { answer, call, framed } from '../support/peers.js';
import { atEveryCut, exchange, inFraming } from './exchange.js';

const body = JSON.stringify(call(1, 'echo', ['é🦊']));
const size = Buffer.byteLength(body);
const echoed = answer(1, ['é🦊']);
const type = 'Content-Type: application/vscode-jsonrpc; charset=utf8';

test.each([
  ['lower case', `content-length: ${size}\r\n\r\n`],
  ['upper case', `CONTENT-LENGTH: ${size}\r\n\r\n`],
  ['no space', `Content-Length:${size}\r\n\r\n`],
  ['spaces and tabs', `  Content-Length \t:\t  ${size}  \r\n\r\n`],
  ['leading zeros', `Content-Length: 000${size}\r\n\r\n`],
  ['a type first', `${type}\r\nContent-Length: ${size}\r\n\r\n`],
  ['a type last', `Content-Length: ${size}\r\n${type}\r\n\r\n`],
  ['unknown headers', `Host: here\r\nX-Trace: 1\r\nContent-Length: ${size}\r\nInfo: yes\r\n\r\n`],
  ['another header that ends alike', `X-Content-Length: 3\r\nContent-Length: ${size}\r\nX-Content-Length: 4\r\n\r\n`],
  ['the length twice', `Content-Length: ${size}\r\nContent-Length: ${size}\r\n\r\n`],
  ['LF', `${type}\nContent-Length: ${size}\n\n`],
  ['CR CR LF', `Content-Length: ${size}\r\r\n${type}\r\r\n\r\r\n`],
  ['mixed line ends', `${type}\nContent-Length: ${size}\r\n\n`],
  ['blank lines first', `\r\n\n \r\nContent-Length: ${size}\r\n\r\n`],
  ['a byte order mark', `\ufeffContent-Length: ${size}\r\n\r\n`],
  ['a byte order mark in the body', `Content-Length: ${size + 3}\r\n\r\n\ufeff`],
])('headers with %s are read normally', async (_, headers) => {
  const outcome = await atEveryCut(headers + body + headers + body);
  expect(outcome).toMatchObject({ answers: [echoed, echoed], warnings: [], reason: 'ended' });
});

test('blank lines after the last frame are no fault', async () => {
  expect(await atEveryCut(`${framed(body)}\r\n\r`)).toMatchObject({ answers: [echoed], warnings: [], reason: 'ended' });
});

test.each(['', ' abc', ' -5', ' 1.5', ' 0x10', ' 12 bytes'])('the length "%s" ends the connection', async (value) => {
  const outcome = await atEveryCut(`${framed(body)}Content-Length:${value}\r\n\r\n${framed(body)}`);
  expect(outcome).toMatchObject({ answers: [echoed], reason: 'protocol' });
  expect(outcome.message).toContain(`"Content-Length:${value}" gives no number`);
});

test.each([
  ['content-length', 7, `7 of its ${size} bytes missing`],
  ['content-length', size, `${size} of its ${size} bytes missing`],
  ['content-length', size + 2, 'the headers'],
  ['content-length', size + 12, 'the headers'],
  ['length-prefix', 7, `7 of its ${size} bytes missing`],
  ['length-prefix', size + 1, '1 of its 4 bytes missing'],
  ['newline', 3, 'the rest of the line missing'],
] as const)('%s input that ends %i bytes early says what is missing', async (framing, missing, saying) => {
  const outcome = await atEveryCut(inFraming(framing, body, body).subarray(0, -missing), { framing, calls: 1 });
  const message = expect.stringContaining(saying);
  expect(outcome).toMatchObject({ answers: [echoed], reason: 'protocol', message, results: [{ message }] });
});

test.each([
  ['CRLF', `${body}\r\n`],
  ['CR CR LF', `${body}\r\r\n`],
  ['blank lines', `\n\r\n  \n${body}\n\n`],
  ['a byte order mark', `\ufeff${body}\n`],
  ['no last line end', body],
])('lines with %s are read normally', async (_, input) => {
  const outcome = await atEveryCut(`${body}\n${input}`, { framing: 'newline' });
  expect(outcome).toMatchObject({ answers: [echoed, echoed], warnings: [], reason: 'ended' });
});

test('a raw U+2028 does not end a line', async () => {
  const { answers } = await atEveryCut(inFraming('newline', call(1, 'echo', ['a\u2028b'])), { framing: 'newline' });
  expect(answers).toEqual([answer(1, ['a\u2028b'])]);
});

test('a message that comes in thousands of one-byte chunks is whole', async () => {
  const params = ['é'.repeat(2000)];
  const chunks = Array.from(Buffer.from(framed(call(1, 'echo', params))), (byte) => Buffer.of(byte));
  expect((await exchange(chunks)).answers).toEqual([answer(1, params)]);
});
