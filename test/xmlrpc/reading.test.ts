import { expect, test } from 'vitest';
import { failureOf } from '../support/peers.js';
import { answeredWith, array, methodCall, response, struct, xmlrpcPair } from '../support/xmlrpc.js';

const date = (text: string) => `<dateTime.iso8601>${text}</dateTime.iso8601>`;
const declaring = (encoding: string, text: string) => `<?xml version='1.0' encoding='${encoding}'?>${response(text)}`;

test.each<[string, unknown]>([
  [' 007 ', ' 007 '],
  ['', ''],
  ['\n <string> a </string>\n', ' a '],
  ['<string/>', ''],
  ['a<!-- b --><![CDATA[<c>]]>&#x1F98A;&apos;', "a<c>🦊'"],
  ['<i4> +007 </i4>', 7],
  ['<i8>9007199254740991</i8>', 2 ** 53 - 1],
  ['<i8>-9007199254740993</i8>', -(2n ** 53n) - 1n],
  ['<ex:i8>5</ex:i8>', 5],
  ['<ex:nil/>', null],
  ['<double>1e+21</double>', 1e21],
  ['<double>-.5</double>', -0.5],
  ['<double>-inf</double>', -Infinity],
  ['<double>Infinity</double>', Infinity],
  ['<double>nan</double>', Number.NaN],
  ['<boolean>0</boolean>', false],
  ['<boolean>true</boolean>', true],
  [date('19980717T14:08:55'), new Date('1998-07-17T14:08:55Z')],
  [date('1998-07-17T14:08:55.25Z'), new Date('1998-07-17T14:08:55.250Z')],
  [date('19980717T140855-0530'), new Date('1998-07-17T19:38:55Z')],
  ['<base64>\naG\nk=\n</base64>', new Uint8Array([104, 105])],
  ['<array/>', []],
  ['<struct><member><value>v</value><name> k </name></member></struct>', { ' k ': 'v' }],
])('reads %j', async (xml, value) => {
  expect(await answeredWith(response(xml)).call('m')).toStrictEqual(value);
});

test('a response with no value is null, and one with several is a list', async () => {
  expect(await answeredWith(`\n<?xml version="1.0"?>${response()}`).call('m')).toBe(null);
  expect(await answeredWith(response('a', 'b')).call('m')).toEqual(['a', 'b']);
});

test('__proto__ is a member like any other, both ways', async () => {
  const text = '{"__proto__":{"isAdmin":true},"constructor":1}';
  const echoed = await xmlrpcPair().client.call('echo', [JSON.parse(text)]);
  expect(JSON.stringify(echoed)).toBe(text);
  expect(Object.getPrototypeOf(echoed)).toBe(Object.prototype);
});

test.each<[string, Uint8Array, string]>([
  ['UTF-8 with a mark', Buffer.from(`\ufeff${declaring('utf-8', 'é🦊')}`), 'é🦊'],
  ['ISO-8859-1', Buffer.from(declaring('ISO-8859-1', 'é\x80'), 'latin1'), 'é€'],
  ['Windows-1252', Buffer.from(declaring('windows-1252', 'é\x80'), 'latin1'), 'é€'],
  ['Shift_JIS', Buffer.from(declaring('Shift_JIS', '\x93\xfa\x96\x7b'), 'latin1'), '日本'],
  ['UTF-16LE', Buffer.from(`\ufeff${declaring('UTF-16', 'é🦊')}`, 'utf16le'), 'é🦊'],
  ['UTF-16BE', Buffer.from(`\ufeff${declaring('UTF-16', 'é🦊')}`, 'utf16le').swap16(), 'é🦊'],
  ['UTF-8 that claims to be UTF-16', Buffer.from(declaring('utf-16', 'é')), 'é'],
])('reads %s', async (_name, body, text) => {
  expect(await answeredWith(body).call('m')).toBe(text);
});

test.each<[string | Uint8Array, RegExp]>([
  [`<!DOCTYPE methodResponse [<!ENTITY a "b">]>${response('&a;')}`, /DOCTYPE is not allowed/],
  [response('&constructor;'), /undefined entity/],
  [response('a').slice(0, -5), /unclosed tag/],
  ['<html><body>Sign in</body></html>', /<html> where <methodCall> or <methodResponse> should be/],
  [methodCall('m'), /where a <methodResponse> should be/],
  ['<methodResponse/>', /<methodResponse> has no <params>/],
  [response('\n<int>1.5</int>'), /<int> cannot hold "1.5", at line 2/],
  [response('<int/>'), /<int> cannot hold ""/],
  [response('<double>0x10</double>'), /<double> cannot hold/],
  [response('<boolean>constructor</boolean>'), /<boolean> cannot hold/],
  [response('<nil>1</nil>'), /<nil> cannot hold/],
  [response('<base64>a*</base64>'), /<base64> cannot hold/],
  [response(date('20230230T00:00:00')), /cannot hold "20230230/],
  [response(date('20230201T25:00:00')), /cannot hold/],
  [response(date('today')), /cannot hold/],
  [response('<money>1</money>'), /<money> in <value>/],
  [response('<string>a<b/></string>'), /<b> in <string>/],
  [response('a<int>1</int>'), /the text "a" in <value>/],
  [response('<int>1</int><int>2</int>'), /more than one value/],
  [response('<struct><member><name>a</name></member></struct>'), /<member> has no <value>/],
  [response(struct({ 'a</name><name>b': '1' })), /more than one <name>/],
  [Buffer.from(response('é'), 'latin1'), /not UTF-8; name their encoding/],
  [declaring('EBCDIC', 'a'), /"EBCDIC", is unknown/],
])('a malformed answer is refused, saying what is wrong (%#)', async (body, message) => {
  expect((await failureOf(answeredWith(body).call('m'))).message).toMatch(message);
});

test('a server answers a malformed call with a fault, and runs nothing', async () => {
  const { post, router } = xmlrpcPair();
  let runs = 0;
  router.handle('run', () => ++runs);
  for (const body of [`<!DOCTYPE methodCall>${methodCall('run')}`, `${methodCall('run')}<more/>`, '{}', '']) {
    expect(await failureOf(answeredWith(await post(body)).call('m'))).toMatchObject({ code: -32700 });
  }
  expect(runs).toBe(0);
});

test('depth is counted as it is in JSON, and a deep body is refused where it gets too deep', async () => {
  const { client, post } = xmlrpcPair({ limits: { depth: 4 } });
  expect(await client.call('echo', [[[1]]])).toEqual([[1]]);
  expect(await failureOf(client.call('echo', [[[[1]]]]))).toMatchObject({ code: -32600 });
  expect(await post(methodCall('echo', '<array><data><value>'.repeat(100_000)))).toContain('limits.depth is 4');
  const deep = answeredWith(response(array(array(array()))), { limits: { depth: 3 } });
  expect((await failureOf(deep.call('m'))).message).toContain('limits.depth is 3');
});

test('values are counted as they are in JSON, and a body is refused where it has too many', async () => {
  const { client, post } = xmlrpcPair({ limits: { values: 8 } });
  expect(await client.call('echo', [[1, 2]])).toEqual([1, 2]);
  expect(await failureOf(client.call('echo', [[1, 2, 3]]))).toMatchObject({ code: -32600 });
  expect(await post(methodCall('echo', `<array><data>${'<value/>'.repeat(9)}<broken`))).toContain('limits.values is 8');
});

test('messageBytes holds both ways', async () => {
  const { client, router } = xmlrpcPair({ limits: { messageBytes: 1000 } });
  router.handle('large', () => 'x'.repeat(1000));
  expect(await failureOf(client.call('echo', ['x'.repeat(1000)]))).toMatchObject({ status: 413 });
  const error = await failureOf(client.call('large'));
  expect([error.code, error.message]).toEqual([-32603, expect.stringContaining('limits.messageBytes')]);
});
