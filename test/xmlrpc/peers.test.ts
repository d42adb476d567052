import { RpcError } from 'jsonrpc-duplex';
import { EventBus } from 'jsonrpc-duplex/events';
import { HttpClient } from 'jsonrpc-duplex/http';
import { base64, cdata, double, xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { expect } from 'vitest';
import { startAria2, testWithAria2 } from '../support/aria2.js';
import { openPage, testInBrowser } from '../support/browser.js';
import { failureOf } from '../support/peers.js';
import { startProgram } from '../support/programs.js';
import { serve } from '../support/servers.js';
import { PYTHON, run, testNeeding } from '../support/system.js';

const testWithPython = testNeeding('python3', [PYTHON, '-c', 'import xmlrpc.server']);

testWithPython("our client against Python's xmlrpc.server", async () => {
  const { found: port } = await startProgram(PYTHON, ['fixtures/xmlrpc-server.py'], /(\d+)\n/);
  const client = new HttpClient(`http://127.0.0.1:${port}/RPC2`, { codec: xmlrpc() });
  const { remote } = client;

  const when = new Date('1998-07-17T14:08:55Z');
  // Long enough for Python to compress the answer and to break the Base64 into lines.
  const values = [
    ' <a> & ]]> ',
    '007',
    'é🦊',
    1e21,
    5e-324,
    false,
    null,
    when,
    new Uint8Array(3000).fill(255),
    { a: [] },
  ];
  expect(await remote.echo(values)).toEqual(values);
  expect(await remote.echo({ lone: 'struct' })).toEqual({ lone: 'struct' });
  expect(await remote.describe()).toEqual([]);
  expect(await remote.describe('a\r\n', cdata(']]>\r'), double(1), 1, 2n ** 63n - 1n, base64('aGk='), when)).toEqual([
    "'a\\r\\n'",
    "']]>\\r'",
    '1.0',
    '1',
    '9223372036854775807',
    "b'hi'",
    'datetime.datetime(1998, 7, 17, 14, 8, 55)',
  ]);

  const error = await failureOf(remote.fail());
  expect(error).toBeInstanceOf(RpcError);
  expect(error).toMatchObject({ code: 1, message: "<class 'ValueError'>:<boom>" });
  const batch = await client.batch([{ method: 'fail' }, { method: 'echo', params: { a: 1 } }, { method: 'describe' }]);
  expect(batch).toMatchObject([{ reason: { code: 1 } }, { value: { a: 1 } }, { value: [] }]);
});

testWithPython("Python's xmlrpc.client against our server", async () => {
  const { server, router } = await serve('http', { codec: xmlrpc() });
  router.expose({
    identity: (value: unknown) => value,
    make: () => ['a\r\n', 2 ** 40, cdata('<]]>')],
    fail: () => Promise.reject(new RpcError(42, '<no>', { more: 'data' })),
  });
  const bus = new EventBus();
  bus.attach(router);
  await bus.add('started');

  const { code, stdout, stderr } = await run(PYTHON, ['fixtures/xmlrpc-client.py', server.address]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const fault = { code: 42, message: '<no>' };
  expect(JSON.parse(stdout)).toEqual({
    echoed: { 'utf-8': true, 'iso-8859-1': true, 'utf-16': true },
    made: ['a\r\n', 2 ** 40, '<]]>'],
    compressed: 'small',
    fault,
    missing: -32601,
    batch: ['first', fault, [3]],
    emptyBatch: [],
    events: ['started'],
  });
});

testWithAria2('our client against aria2', async () => {
  const aria2 = await startAria2();
  const { token } = aria2;
  const client = new HttpClient(aria2.xmlrpc, { codec: xmlrpc() });
  const { remote } = client;
  expect(await remote.system.listMethods()).toContain('aria2.addUri');

  const agent = '<a> & ]]> 007 é🦊';
  for (const value of [agent, cdata(agent)]) {
    await remote.aria2.changeGlobalOption(token, { 'user-agent': 'other' });
    expect(await remote.aria2.changeGlobalOption(token, { 'user-agent': value })).toBe('OK');
    expect(await remote.aria2.getGlobalOption(token)).toMatchObject({ 'user-agent': agent });
  }

  expect(await failureOf(remote.aria2.tellStatus(token, 'unknown'))).toMatchObject({ name: 'RpcError', code: 1 });
  const batch = await client.batch([
    { method: 'aria2.tellWaiting', params: [token, 0, 10] },
    { method: 'aria2.missing', params: { named: true } },
    { method: 'aria2.getGlobalStat', params: [token] },
  ]);
  expect(batch).toMatchObject([{ value: [] }, { reason: { code: 1 } }, { value: { numActive: '0' } }]);
});

testInBrowser('a page speaks XML-RPC', async () => {
  const { origin, run } = await openPage({
    '/page.js': `
      import { HttpClient } from 'jsonrpc-duplex/http';
      import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
      export default async (address) => {
        const { remote } = new HttpClient(address, { codec: xmlrpc() });
        const [text, date, bytes] = await remote.echo('<é>', new Date(1000), Uint8Array.of(0, 255));
        return [text, date.getTime(), [...bytes]];
      };`,
  });
  const { server } = await serve('http', { codec: xmlrpc(), origins: [origin] });
  expect(await run('/page.js', server.address)).toEqual(['<é>', 1000, [0, 255]]);
});
