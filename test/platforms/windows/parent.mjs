// Starts a server that saves its state, and a stubborn one with a helper, whose pids it notes. Ends as its argument says.
import { writeFileSync } from 'node:fs';
import { spawnPeer } from 'jsonrpc-duplex/node';

const plan = process.argv[2];
const tidy = spawnPeer(process.execPath, ['node_modules/server/server.js']);
await tidy.call('saveOnExit', { file: `${plan}.saved` });
const child = spawnPeer('server', ['--stubborn']);
writeFileSync(`${plan}.json`, JSON.stringify([(await child.call('about')).pid, await child.call('startHelper')]));

if (plan === 'exit') process.exit(3);
if (plan === 'throw') throw new Error('The parent crashed.');
// No program can send these on Windows. They come from the console, and Node emits them like this.
process.emit(plan, plan);
