import { PassThrough } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { expect, onTestFinished, test } from 'vitest';
import {
  createMessageConnection,
  NotificationType,
  NotificationType0,
  ParameterStructures,
  RequestType,
  RequestType0,
  RequestType2,
} from 'vscode-jsonrpc/node';
import { closing, latch } from '../support/peers.js';

function withVscode() {
  const [there, back] = [new PassThrough(), new PassThrough()];
  const vscode = createMessageConnection(there, back);
  vscode.listen();
  onTestFinished(() => vscode.dispose());
  return { peer: closing(new Peer({ readable: back, writable: there })), vscode };
}

test.each([
  ['an object', { a: 1 }, ParameterStructures.auto],
  ['a string', 'text', ParameterStructures.auto],
  ['a list', [1, 2], ParameterStructures.auto],
  ['null', null, ParameterStructures.auto],
  ['nothing', undefined, ParameterStructures.auto],
  ['an object by position', { a: 1 }, ParameterStructures.byPosition],
  ['an object by name', { a: 1 }, ParameterStructures.byName],
])('a RequestType carries %s to and from vscode-jsonrpc', async (_, param, structure) => {
  const { peer, vscode } = withVscode();
  const type = new RequestType<unknown, unknown, void>('wrap', structure);
  vscode.onRequest(type, (got) => ({ got }));
  peer.handle(type, (got) => ({ got }));
  expect(await peer.call(type, param)).toEqual({ got: param ?? null });
  expect(await vscode.sendRequest(type, param)).toEqual({ got: param ?? null });
});

test('requests with no param or with two work both ways', async () => {
  const { peer, vscode } = withVscode();
  const [none, two] = [new RequestType0<string, void>('none'), new RequestType2<number, number, number, void>('two')];
  vscode.onRequest(none, () => 'theirs');
  vscode.onRequest(two, (a, b) => a - b);
  peer.handle(none, () => 'ours');
  peer.handle(two, ([a, b]) => a - b);
  expect([await peer.call(none), await peer.call(two, [3, 1])]).toEqual(['theirs', 2]);
  expect([await vscode.sendRequest(none), await vscode.sendRequest(two, 3, 1)]).toEqual(['ours', 2]);
});

test('notification types work both ways', async () => {
  const { peer, vscode } = withVscode();
  const [ping, pong] = [new NotificationType0('ping'), new NotificationType<string>('pong')];
  const heard = latch<string>();
  vscode.onNotification(ping, () => vscode.sendNotification(pong, 'text'));
  peer.onNotification(pong, heard.open);
  await peer.notify(ping);
  expect(await heard.opened).toBe('text');
});
