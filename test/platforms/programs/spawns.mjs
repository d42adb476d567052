// Starts itself as its own child, through the command that it is given: on Windows, a .cmd file.
import { spawnPeer, stdioPeer } from 'jsonrpc-duplex/node';

const [, self, command = process.execPath] = process.argv;

if (command === 'a child & more') {
  stdioPeer().handle('sum', ([a, b]) => a + b);
} else {
  const child = spawnPeer(command, [self, 'a child & more']);
  child.call('sum', [1, 2]).then((sum) => {
    console.log(`The sum is ${sum}.`);
    return child.close();
  });
}
