import { spawn } from 'node:child_process';
import { peerFromArgs } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test } from 'vitest';
import { closing } from '../support/peers.js';
import { serve } from '../support/servers.js';

const fromFlags = async (flags: string) => closing(await peerFromArgs({ argv: flags.split(' '), exit: false }));

test.each(['--socket=PORT', '--log x --socket PORT --verbose', '--socket --port=PORT', '--pipe=PATH', '--pipe PATH'])(
  '%s connects to the editor',
  async (flags) => {
    const { server, port } = await serve(flags.includes('PATH') ? 'unix' : 'tcp');
    const peer = await fromFlags(
      flags.replace('PORT', String(port)).replace('PATH', server.address.slice('unix:'.length)),
    );
    expect(await peer.call('echo', [1])).toEqual([1]);
  },
);

test.each([
  ['--socket', /--socket needs a port.*has none/],
  ['--socket=70000', /--socket needs a port.*"70000"/],
  ['--pipe --verbose', /--pipe needs the path/],
  ['--stdio --pipe=x', /--stdio and --pipe cannot be used together/],
  ['--stdio --clientProcessId=0', /--clientProcessId needs a process id/],
])('%s is refused', async (flags, message) => {
  await expect(fromFlags(flags)).rejects.toThrow(message);
});

test('the peer ends with the process of --clientProcessId', async () => {
  const editor = spawn(process.execPath, ['-e', 'process.stdin.resume()']);
  onTestFinished(() => void editor.kill());
  const peer = await fromFlags(`--socket=${(await serve('tcp')).port} --clientProcessId=${editor.pid}`);
  await peer.call('echo');
  editor.kill();
  expect(await peer.closed).toMatchObject({ reason: 'ended', message: expect.stringContaining(String(editor.pid)) });
});
