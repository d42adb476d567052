import { isMainThread, parentPort } from 'node:worker_threads';
import { fromPort, Peer } from 'jsonrpc-duplex';
import { stdioPeer } from 'jsonrpc-duplex/node';

const parent = isMainThread ? stdioPeer() : new Peer(fromPort(parentPort));
parent.handle('echo', (params) => params);
parent.handle('printAndExit', () => {
  console.log('log');
  console.info('info %d', 1);
  console.debug('debug');
  console.count('count');
  process.stdout.write('write\n', () => process.exit(3));
  return new Promise(() => {});
});
parent.handle('spin', () => {
  parent.notify('spinning').then(() => {
    for (;;);
  });
});
