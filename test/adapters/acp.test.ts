import * as acp from '@agentclientprotocol/sdk';
import { acpStream } from 'jsonrpc-duplex/adapters';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { scriptPeer } from '../children/processes.js';
import { answer, failureOf, never, note, rawPeer } from '../support/peers.js';
import { fixture } from './support.js';

test('a session streams its updates in order, and the agent is ended with it', async () => {
  const peer = spawnPeer(process.execPath, [fixture('server'), 'acp', 'ours'], { dialect: 'acp' });
  const words = Array.from({ length: 2000 }, (_, index) => `${index} `);
  const text = await acp.client({ name: 'test' }).connectWith(acpStream(peer), async (agent) => {
    await agent.request('initialize', { protocolVersion: acp.PROTOCOL_VERSION });
    const session = await agent.buildSession('/').start();
    void session.prompt(words.map((text) => ({ type: 'text', text })));
    return session.readText();
  });
  expect(text).toBe(words.join(''));
  expect(await peer.closed).toMatchObject({ reason: 'closed', exitCode: 0 });
});

test('a crash while no request waits rejects connectWith with the cause', async () => {
  const stream = acpStream(scriptPeer('throw new Error("No API key.")', { dialect: 'acp' }));
  const { exitCode, message } = await failureOf(acp.client({ name: 'test' }).connectWith(stream, never));
  expect([exitCode, message]).toEqual([1, expect.stringContaining('No API key')]);
});

test('all that came before a failure is still handled', async () => {
  const { peer, send, read, input } = rawPeer({ framing: 'newline' });
  const seen: unknown[] = [];
  const { agent, closed } = acp
    .client({ name: 'test' })
    .onNotification(
      '_step',
      (params) => params,
      ({ params }) => void seen.push(params),
    )
    .connect(acpStream(peer));
  const result = agent.request('_last');
  send(...Array(100).fill(note('_step', {})), answer((await read()).id, 'kept'));
  input.destroy(new Error('Broken.'));
  expect(await result).toBe('kept');
  await closed;
  expect(seen).toHaveLength(100);
  expect((await failureOf(agent.request('_later'))).message).toContain('Broken.');
});

test('notifications wait for a side that does not read', async () => {
  const { peer, output } = rawPeer({ framing: 'newline', grace: 0 });
  output.pause();
  const { agent } = acp.client({ name: 'test' }).connect(acpStream(peer));
  let sent = 0;
  const sending = (async () => {
    for (; sent < 100; sent++) await agent.notify('_big', { text: 'x'.repeat(100_000) });
  })();
  for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate);
  expect(sent).toBeLessThan(5);
  output.resume();
  await sending;
});
