import { Router } from 'jsonrpc-duplex';
import { httpHandler } from 'jsonrpc-duplex/http';
import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { expect, test } from 'vitest';
import { failureOf } from '../support/peers.js';
import { answeredWith, array, methodCall, response, struct, xmlrpcPair } from '../support/xmlrpc.js';

const bytes = (text: string) => Buffer.from(text, 'latin1');

const oddValues = [
  ['<dateTime.iso8601>00000000T00:00:00Z</dateTime.iso8601>', '00000000T00:00:00Z'],
  ['<dateTime.iso8601/>', ''],
  ['<int>1.5</int>', '1.5'],
  ['<double>1,5</double>', '1,5'],
  ['<boolean>2</boolean>', '2'],
  ['<base64>a*</base64>', 'a*'],
  ['<ex:bigdecimal>0.10</ex:bigdecimal>', '0.10'],
  ['<constructor>a</constructor>', 'a'],
  ['<string>caf\xe9</string>', 'caf\ufffd'],
  ['\xe2\x82', '\ufffd'],
  ['\x1b[31m\0', '\x1b[31m\0'],
  ['<![CDATA[\x1b&#27;]]>', '\x1b&#27;'],
  ['&#27;&#x0;&#55358;&#56714;&amp;#65;', '\x1b\0🦊&#65;'],
];

test.each(oddValues)('%j spoils no more than itself in an answer, unless strict', async (xml, text) => {
  const body = bytes(response(struct({ odd: xml, list: array(xml, '<int>1</int>'), fine: '\xc3\xa9' })));
  expect(await answeredWith(body).call('m')).toEqual({ odd: text, list: [text, 1], fine: 'é' });
  expect((await failureOf(answeredWith(body, { strict: true }).call('m'))).message).toContain('not valid XML-RPC');
});

test.each(oddValues)('%j spoils no more than itself in a call, unless strict', async (xml, text) => {
  const body = bytes(methodCall('m', xml, '<int>1</int>'));
  const seen: unknown[] = [];
  const router = new Router();
  router.handle('m', (params) => void seen.push(params));
  const post = async (strict: boolean) => {
    const request = new Request('http://127.0.0.1/', { method: 'POST', body, headers: { 'content-type': 'text/xml' } });
    return (await httpHandler(router, { codec: xmlrpc(), strict })(request)).text();
  };
  expect([await post(false), await post(true)].map((answer) => answer.includes('-32700'))).toEqual([false, true]);
  expect(seen).toEqual([[text, 1]]);
});

test('a whole result may have control characters, as the tail of a log does', async () => {
  expect(await answeredWith(response('<string>\x1b[0m</string>')).call('m')).toBe('\x1b[0m');
});

test('a fault arrives though its text has bad bytes', async () => {
  const fault = struct({ faultCode: '<int>4</int>', faultString: 'Refus\xe9' });
  const body = bytes(`<methodResponse><fault><value>${fault}</value></fault></methodResponse>`);
  expect(await failureOf(answeredWith(body).call('m'))).toMatchObject({ code: 4, message: 'Refus\ufffd' });
});

test("the content type's charset is used where the bytes are not UTF-8 and no declaration names one", async () => {
  const { post } = xmlrpcPair();
  const declared = `<?xml version="1.0" encoding="koi8-r"?>${methodCall('echo', '\xe4')}`;
  const type = 'text/xml; charset=ISO-8859-1';
  expect(await post(bytes(methodCall('echo', '\xe9')), type)).toContain('>é<');
  expect(await post(methodCall('echo', 'é'), type)).toContain('>é<');
  expect(await post(bytes(declared), type)).toContain('>Д<');
});

test('an element with more attributes than any needs is refused', async () => {
  const attributes = (count: number) => Array.from({ length: count }, (_, n) => ` a${n}=""`).join('');
  const withAttributes = (count: number) =>
    answeredWith(response(array(...Array(3).fill(`<nil${attributes(count)}/>`))));
  expect(await withAttributes(100).call('m')).toEqual([null, null, null]);
  expect((await failureOf(withAttributes(101).call('m'))).message).toContain('more than 100 attributes');
});
