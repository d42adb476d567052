#!/usr/bin/env node
// A server that does as it is told. npm makes a .cmd shim for it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { peerFromArgs } from 'jsonrpc-duplex/node';

const peer = await peerFromArgs({ framing: 'auto', exit: !process.argv.includes('--stubborn') });
const runOn = () => void setInterval(() => {}, 1000);
if (process.argv.includes('--stubborn')) runOn();

peer.handle('echo', (params) => params);
peer.handle('about', () => ({ pid: process.pid, args: process.argv.slice(2), cwd: process.cwd() }));
peer.handle('initialize', ({ protocolVersion }) => {
  return { protocolVersion, capabilities: { tools: {} }, serverInfo: { name: 'server', version: '1' } };
});
peer.handle('saveOnExit', ({ file }) => void process.on('exit', () => writeFileSync(file, 'saved')));
peer.handle('print', () => console.log('from console.log'));
peer.handle('crash', ({ text, code }) => new Promise(() => process.stderr.write(text, () => process.exit(code))));
peer.handle('tools/call', () => new Promise(() => process.stderr.write('no licence', () => process.exit(2))));
peer.handle('startHelper', async () => {
  // Detached, or else Windows would end it with this process.
  const helper = spawn(process.execPath, ['-e', `(${runOn})()`], {
    stdio: 'inherit',
    detached: true,
    windowsHide: true,
  });
  await once(helper, 'spawn');
  helper.unref();
  return helper.pid;
});
