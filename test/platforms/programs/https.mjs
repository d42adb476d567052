import { Router } from 'jsonrpc-duplex';
import { listen, nodeHttpClient } from 'jsonrpc-duplex/node';

const { ca, server: tls } = JSON.parse(process.env.CERTIFICATES);
const router = new Router();
router.handle('sum', ([a, b]) => a + b);

listen('https://127.0.0.1:0', { router, tls }).then(async (server) => {
  const client = nodeHttpClient(server.address, { config: false, tls: { ca } });
  console.log(`The sum is ${await client.call('sum', [1, 2])}.`);
  await server.close();
});
