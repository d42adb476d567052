import { type Dispatcher, fetch, ProxyAgent, type RequestInit } from 'undici';
import type { Fetch } from '../../http/web-types.js';
import { HTTP_ADDRESS } from '../flags.js';
import { UsageError } from '../io/exit.js';

/** We connect to nothing but the proxy, so these failures are never the server's. */
const UNREACHABLE = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH|CONNECT_TIMEOUT/;

/** A bare `host:port` is an HTTP proxy, as it is for curl. The error leaves out the text, which may hold a password. */
function parseProxy(text: string): string {
  const uri = text.includes('://') ? text : `http://${text}`;
  if (HTTP_ADDRESS.test(uri) && URL.canParse(uri)) return uri;
  throw new UsageError('Write --proxy like http://HOST:PORT, or http://USER:PASSWORD@HOST:PORT.');
}

/** Only `--timeout` limits a call, and undici would give up after five minutes. */
const withoutTimeouts: Dispatcher.DispatcherComposeInterceptor = (dispatch) => (options, handler) =>
  dispatch({ ...options, headersTimeout: 0, bodyTimeout: 0 }, handler);

/** A `fetch` that goes through a proxy. After a redirect, only the origin of `url` is shown the client certificate. */
export function proxiedFetch(proxy: string, url: string, tls: Record<string, string> = {}): Fetch {
  const uri = parseProxy(proxy);
  const { ca } = tls;
  // Many proxies open a tunnel only to port 443, so plain HTTP asks for none.
  const agentWith = (requestTls: object): Dispatcher =>
    new ProxyAgent({ uri, proxyTunnel: false, proxyTls: { ca }, requestTls }).compose(withoutTimeouts);
  const [own, foreign] = [agentWith(tls), agentWith({ ca })];
  return async (href, init) => {
    const dispatcher = new URL(href).origin === new URL(url).origin ? own : foreign;
    try {
      return (await fetch(href, { ...(init as RequestInit), dispatcher })) as Response;
    } catch (error) {
      const { code = '' } = ((error as Error).cause ?? {}) as NodeJS.ErrnoException;
      throw UNREACHABLE.test(code) ? new Error(`the proxy ${new URL(uri).host} cannot be reached (${code})`) : error;
    }
  };
}
