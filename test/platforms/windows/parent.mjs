// Starts a stubborn server and its helper, notes their pids, and ends as its argument says.
import { writeFileSync } from 'node:fs';
import { spawnPeer } from 'jsonrpc-duplex/node';

const plan = process.argv[2];
const child = spawnPeer('server', ['--stubborn']);
writeFileSync(`${plan}.json`, JSON.stringify([(await child.call('about')).pid, await child.call('startHelper')]));

if (plan === 'exit') process.exit(3);
if (plan === 'throw') throw new Error('The parent crashed.');
// No program can send these on Windows. They come from the console, and Node emits them like this.
process.emit(plan, plan);
