import { Router, type RouterOptions } from 'jsonrpc-duplex';
import { HttpClient, type HttpClientOptions, httpHandler } from 'jsonrpc-duplex/http';
import { type XmlRpcOptions, xmlrpc } from 'jsonrpc-duplex/xmlrpc';

const ADDRESS = 'http://127.0.0.1/RPC2';

/** A client and a handler that speak XML-RPC in memory. `echo` returns its first param, and `params` all of them. */
export function xmlrpcPair({ namedParams, ...options }: RouterOptions & XmlRpcOptions = {}) {
  const router = new Router({ maskErrors: false, ...options });
  router.handle('echo', ([value]) => value);
  router.handle('params', (params) => params);
  const handler = httpHandler(router, { codec: xmlrpc({ namedParams }) });
  const sent: string[] = [];
  const fetch = async (url: any, init: any) => {
    const request = new Request(url, init);
    sent.push(await request.clone().text());
    return handler(request);
  };
  /** Posts a body as it is, and resolves with the text of the answer. */
  const post = async (body: BodyInit, type = 'text/xml') =>
    (await handler(new Request(ADDRESS, { method: 'POST', body, headers: { 'content-type': type } }))).text();
  return { router, sent, post, client: new HttpClient(ADDRESS, { codec: xmlrpc(), fetch }) };
}

/** A client whose every call is answered with this body. */
export function answeredWith(body: string | Uint8Array, options: HttpClientOptions = {}) {
  const fetch = async () => new Response(body as BodyInit, { headers: { 'content-type': 'text/xml' } });
  return new HttpClient(ADDRESS, { codec: xmlrpc(), fetch, ...options });
}

const paramsOf = (values: string[]) =>
  `<params>${values.map((value) => `<param><value>${value}</value></param>`).join('')}</params>`;

/** A response, given the XML inside each value. */
export const response = (...values: string[]) => `<methodResponse>${paramsOf(values)}</methodResponse>`;
/** A call, likewise. */
export const methodCall = (method: string, ...values: string[]) =>
  `<methodCall><methodName>${method}</methodName>${paramsOf(values)}</methodCall>`;
/** An array, likewise. */
export const array = (...values: string[]) =>
  `<array><data>${values.map((value) => `<value>${value}</value>`).join('')}</data></array>`;
/** A struct, likewise. */
export const struct = (members: Record<string, string>) =>
  `<struct>${Object.entries(members)
    .map(([name, value]) => `<member><name>${name}</name><value>${value}</value></member>`)
    .join('')}</struct>`;
