import { runInNewContext } from 'node:vm';
import { pair } from 'jsonrpc-duplex';
import { base64, cdata, double, xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { expect, test } from 'vitest';
import { failureOf, joined } from '../support/peers.js';
import { array, methodCall, struct, xmlrpcPair } from '../support/xmlrpc.js';

test.each<[string, unknown, string]>([
  ['markup', '<a> & ]]>\r\n', '<string>&lt;a&gt; &amp; ]]&gt;&#13;\n</string>'],
  ['digits', '007', '<string>007</string>'],
  ['the least int', -(2 ** 31), '<int>-2147483648</int>'],
  ['the first i8', 2 ** 31, '<i8>2147483648</i8>'],
  ['the greatest i8', 2n ** 63n - 1n, '<i8>9223372036854775807</i8>'],
  ['a small bigint', 5n, '<int>5</int>'],
  ['a fraction', -12.5, '<double>-12.5</double>'],
  ['a tiny number', 1.5e-7, '<double>0.00000015</double>'],
  ['a huge number', 1e21, '<double>1000000000000000000000.0</double>'],
  ['double()', double(3), '<double>3.0</double>'],
  ['double(0)', double(0), '<double>0.0</double>'],
  ['double(-0)', double(-0), '<double>-0.0</double>'],
  ['a plain -0', -0, '<int>0</int>'],
  ['true', true, '<boolean>1</boolean>'],
  ['null', null, '<nil/>'],
  ['a Date', new Date('1998-07-17T14:08:55.999+02:00'), '<dateTime.iso8601>19980717T12:08:55</dateTime.iso8601>'],
  ["another realm's Date", runInNewContext('new Date(0)'), '<dateTime.iso8601>19700101T00:00:00</dateTime.iso8601>'],
  ['part of a Buffer', Buffer.from('.hi.').subarray(1, 3), '<base64>aGk=</base64>'],
  ['base64()', base64('aG\nk'), '<base64>aGk=</base64>'],
  ['cdata()', cdata('<b>'), '<string><![CDATA[<b>]]></string>'],
  ['what JSON leaves out', { a: undefined, b: [undefined], c() {} }, struct({ b: array('<nil/>') })],
  ['toJSON', new URL('http://localhost/'), '<string>http://localhost/</string>'],
  ['a boxed string', Object('x'), '<string>x</string>'],
])('writes %s', async (_name, value, xml) => {
  const { client, sent } = xmlrpcPair();
  await client.call('echo', [value]);
  expect(sent).toEqual([`<?xml version="1.0" encoding="UTF-8"?>\n${methodCall('echo', xml)}\n`]);
});

const circular: any = { list: [] };
circular.list.push(circular);

test.each<[unknown, RegExp]>([
  [{ a: ['ok', 'x\0'] }, /params\[0\]\.a\[1\].*U\+0000 at index 1.*Uint8Array/],
  ['\ud83e', /U\+D83E/],
  ['\uffff', /U\+FFFF/],
  [{ 'a\x1b': 1 }, /params\[0\]\["a\\u001b"\].*U\+001B/],
  [Number.NaN, /params\[0\] is NaN/],
  [-Infinity, /params\[0\] is -Infinity/],
  [2n ** 63n, /64 bits/],
  [new Date(Number.NaN), /Date must be valid/],
  [new Date('+010000-01-01'), /0 to 9999/],
  [circular, /params\[0\]\.list\[0\].*circular/],
])('what cannot be written is refused before it is sent, naming its place (%#)', async (value, message) => {
  const { client, sent } = xmlrpcPair();
  const error = await failureOf(client.call('echo', [value]));
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toMatch(message);
  expect(sent).toEqual([]);
});

test('a value that appears twice is not circular', async () => {
  const twice = { a: 1 };
  expect(await xmlrpcPair().client.call('echo', [[twice, twice]])).toEqual([{ a: 1 }, { a: 1 }]);
});

test('the markers refuse what they cannot stand for', () => {
  expect(() => base64('</base64>')).toThrow(/not Base64/);
  expect(() => cdata('\x07')).toThrow(/U\+0007/);
  expect(() => cdata(1 as any)).toThrow(/takes a string/);
  expect(() => double('1' as any)).toThrow(/takes a number/);
  expect(() => xmlrpc().encode([{ id: 1 }])).toThrow(/needs a "method"/);
});

test('a lone marker is one positional argument, and under JSON the plain value', async () => {
  expect(await xmlrpcPair().client.remote.params(cdata('<'))).toEqual(['<']);
  const [client, server] = joined();
  server.handle('params', (params) => params);
  expect(await client.remote.params(cdata('<'), base64('aGk='), double(1))).toEqual(['<', 'aGk=', 1]);
});

test('a Peer throws on the codec', () => {
  expect(() => pair({ codec: xmlrpc() })).toThrow(/HTTP only/);
});
