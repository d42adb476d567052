// One editor on two language servers: Python files go to Pyright, and all others to typescript-language-server.
// Give an editor this command: npx tsx docs/examples/two-servers.ts --stdio
// A bridge joins one peer to one. To choose among several, pass calls on with ordinary peers, which keep the ids apart.
import { ErrorCode, type Peer, RpcError } from 'jsonrpc-duplex';
import { peerFromArgs, spawnPeer } from 'jsonrpc-duplex/node';

const editor = await peerFromArgs({ dialect: 'lsp' });
const python = spawnPeer('pyright-langserver', ['--stdio'], { dialect: 'lsp' });
const typescript = spawnPeer('typescript-language-server', ['--stdio'], { dialect: 'lsp' });
const servers = [python, typescript];

type Params = { textDocument?: { uri: string } } | undefined;
const serverFor = (params: Params) => (/\.pyi?$/.test(params?.textDocument?.uri ?? '') ? python : typescript);

/** Passes on each call that `from` has no handler for. A cancellation goes along, and the callee decides the answer. */
function forwardCalls(from: Peer, choose: (params: Params) => Peer): void {
  from.on('handle-call', ({ id, method, params, signal }) => {
    choose(params)
      .call(method, params, { signal, onCancel: 'wait' })
      .then(
        (result) => from.reply(id, result),
        (error) =>
          from.replyError(
            id,
            error instanceof RpcError ? error.code : ErrorCode.InternalError,
            error.message,
            error.data,
          ),
      )
      .catch(() => {}); // The caller has gone.
    return true;
  });
}

forwardCalls(editor, serverFor);
editor.on('notification', ({ method, params }) => {
  for (const server of params?.textDocument ? [serverFor(params)] : servers) server.notify(method, params);
});

for (const server of servers) {
  forwardCalls(server, () => editor);
  server.on('notification', ({ method, params }) => editor.notify(method, params));
  // The other server goes on.
  server.on(
    'failed',
    ({ exitCode, message }) => exitCode === 0 || editor.notify('window/showMessage', { type: 1, message }),
  );
}

editor.handle('initialize', async (params) => {
  await Promise.all(servers.map((server) => server.call('initialize', params)));
  // What both offer, and can be routed by its document.
  return {
    capabilities: { textDocumentSync: 2, hoverProvider: true, definitionProvider: true, referencesProvider: true },
  };
});

editor.handle('shutdown', async () => {
  await Promise.allSettled(servers.map((server) => server.call('shutdown')));
});

editor.onNotification('exit', async () => {
  await Promise.all([editor, ...servers].map((peer) => peer.close({ drain: 1000 })));
});
