// Starts child.ts, calls it, and is called back.
import { fileURLToPath } from 'node:url';
import { spawnPeer } from 'jsonrpc-duplex/node';

const script = fileURLToPath(new URL('child.ts', import.meta.url));
const child = spawnPeer(process.execPath, [...process.execArgv, script], { stderr: 'inherit' });
child.handle('name', () => 'Yoko');

console.log(await child.call('sum', [1, 2]));
console.log(await child.call('greet'));
await child.close();
