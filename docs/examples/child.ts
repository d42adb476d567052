// Started by parent.ts. It ends when its parent does.
import { stdioPeer } from 'jsonrpc-duplex/node';

const parent = stdioPeer();
parent.handle('sum', ([a, b]) => a + b);
parent.handle('greet', async () => `Hello, ${await parent.call('name')}`);
