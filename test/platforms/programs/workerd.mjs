import { Router } from 'jsonrpc-duplex';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { coreChecks, runAll } from './core.mjs';

const router = new Router();
router.handle('check', () => runAll(coreChecks));

export default {
  fetch: httpHandler(router),
  async test(_, { SELF }) {
    const client = new HttpClient('http://127.0.0.1/', { fetch: (url, init) => SELF.fetch(url, init) });
    // What the first request leaves behind must not be used by the second, which workerd forbids.
    await client.call('check');
    console.log(await client.call('check'));
  },
};
