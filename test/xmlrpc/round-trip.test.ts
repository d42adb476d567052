import fc from 'fast-check';
import { cdata, double } from 'jsonrpc-duplex/xmlrpc';
import { expect, test } from 'vitest';
import { answeredWith, response, xmlrpcPair } from '../support/xmlrpc.js';

const settings = { seed: 8, numRuns: 200 };
const awkward = fc.constantFrom(...'<>&"\' \t\r\n]', ']]>', '<![CDATA[', '&amp;', '007', '\x85', '\u2028', '\ufeff');
const text = fc.string({ unit: fc.oneof(awkward, fc.string({ unit: 'grapheme', minLength: 1, maxLength: 1 })) });
// -0 is whole, so it goes as the int 0, as in JSON.
const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const scalar = fc.oneof(
  text,
  finite.map((number) => number + 0),
  fc.maxSafeInteger(),
  fc.bigInt(2n ** 53n, 2n ** 63n - 1n),
  fc.constantFrom(true, false, null),
  fc.uint8Array(),
  fc.integer({ min: -62_167_219_200, max: 253_402_300_799 }).map((seconds) => new Date(seconds * 1000)),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 4 }, scalar, fc.array(tie('value')), fc.dictionary(text, tie('value'))),
}));

test('any value comes back as it went', async () => {
  const { client } = xmlrpcPair();
  const echoes = async (sent: unknown) => void expect(await client.call('echo', [sent])).toEqual(sent);
  await fc.assert(fc.asyncProperty(value, echoes), settings);
});

test('any text survives cdata, and any number double, with no exponent', async () => {
  const { client, sent } = xmlrpcPair();
  const echoes = async (string: string, number: number) => {
    expect(await client.remote.params(cdata(string), double(number))).toEqual([string, number + 0]);
    expect(sent.at(-1)).toMatch(/<double>-?\d+\.\d+<\/double>/);
  };
  await fc.assert(fc.asyncProperty(text, finite, echoes), settings);
});

test('any string either comes back unchanged or is refused', async () => {
  const { client } = xmlrpcPair();
  const unit = fc
    .oneof(fc.nat(0x7f), fc.integer({ min: 0xd7fe, max: 0xffff }))
    .map((code) => String.fromCharCode(code));
  const isKept = (string: string) =>
    client.call('echo', [string]).then(
      (echoed) => echoed === string,
      (error) => error.message.includes('XML cannot carry'),
    );
  await fc.assert(fc.asyncProperty(fc.string({ unit, maxLength: 3 }), isKept), settings);
});

test('an answer that is cut short never gives a result', async () => {
  const body = response('<int>12</int>');
  for (let length = 1; length < body.length; length++) {
    await expect(answeredWith(body.slice(0, length)).call('m')).rejects.toThrow(/not valid XML-RPC/);
  }
});

test('a megabyte of bytes comes back', async () => {
  const bytes = Uint8Array.from({ length: 2 ** 20 }, (_, at) => at % 251);
  expect(Buffer.compare(await xmlrpcPair().client.call('echo', [bytes]), bytes)).toBe(0);
});
