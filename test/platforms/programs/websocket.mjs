import { Router } from 'jsonrpc-duplex';
import { connect, listen } from 'jsonrpc-duplex/node';

const router = new Router();
router.handle('sum', ([a, b]) => a + b);

listen('ws://127.0.0.1:0', { router }).then(async (server) => {
  const client = await connect(server.address);
  // Long enough for `ws` to use its optional native helper, for which bundlers put in odd things.
  console.log(`The sum is ${await client.call('sum', [1, 2, 'x'.repeat(100)])}.`);
  await server.close();
});
