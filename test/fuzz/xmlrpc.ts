import assert from 'node:assert/strict';
import { Router, RpcError } from 'jsonrpc-duplex';
import { HttpClient, HttpError, httpHandler } from 'jsonrpc-duplex/http';
import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { withoutCrashes } from './crashes.js';
import { Random } from './random.js';
import { mutate, sampleValue, split } from './samples.js';

// Nothing is sent to it: the client's fetch is replaced.
const ADDRESS = 'http://127.0.0.1/';
const headers = { 'content-type': 'text/xml' };

function bodyOf(chunks: Buffer[]) {
  return new ReadableStream({
    start(controller) {
      for (const chunk of chunks) controller.enqueue(chunk);
      controller.close();
    },
  });
}

/** What a server answers to a request with this body. */
async function serve(chunks: Buffer[]) {
  const router = new Router();
  router.handle('echo', (params) => params);
  const request = new Request(ADDRESS, {
    method: 'POST',
    headers,
    body: bodyOf(chunks),
    duplex: 'half',
  } as RequestInit);
  const response = await httpHandler(router, { codec: xmlrpc() })(request);
  assert.ok(response.status < 500, `bad input got the status ${response.status}`);
  return Buffer.from(await response.arrayBuffer());
}

/** What a client makes of an answer with this body. */
function receive(chunks: Buffer[]) {
  const fetch = async () => new Response(bodyOf(chunks), { headers });
  return new HttpClient(ADDRESS, { codec: xmlrpc(), fetch }).call('echo').catch((error) => {
    assert.ok(error instanceof RpcError || error instanceof HttpError || error.name === 'ProtocolError', error);
    return error.name;
  });
}

/** Feeds good and mutated XML-RPC to a server and to a client: any split must give the same result. */
export function fuzzXmlRpc(seed: number) {
  return withoutCrashes(async () => {
    const random = new Random(seed);
    const params = [sampleValue(random), sampleValue(random)];
    const call = { jsonrpc: '2.0', id: 1, method: 'echo', params };
    const answer = await serve(split(random, Buffer.from(xmlrpc().encode(call))));
    assert.deepEqual(await receive(split(random, answer)), params);

    const badCall = mutate(random, Buffer.from(xmlrpc().encode(random.oneIn(3) ? [call, call] : call)));
    assert.equal(String(await serve(split(random, badCall))), String(await serve([badCall])));
    const badAnswer = mutate(random, answer);
    assert.deepEqual(await receive(split(random, badAnswer)), await receive([badAnswer]));
  });
}
