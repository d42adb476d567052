// Starts the server and keeps it running. It knows nothing of VS Code, so it can be tested without it.
import { spawnPeer, supervise } from 'jsonrpc-duplex/node';
import type * as lsp from 'vscode-languageserver-protocol';

interface ServerApi {
  initialize(params: lsp.InitializeParams): lsp.InitializeResult;
  initialized(params: lsp.InitializedParams): void;
  shutdown(): null;
  exit(): void;
  'textDocument/didOpen'(params: lsp.DidOpenTextDocumentParams): void;
  'textDocument/didChange'(params: lsp.DidChangeTextDocumentParams): void;
  'textDocument/didClose'(params: lsp.DidCloseTextDocumentParams): void;
  'textDocument/hover'(params: lsp.HoverParams): { contents: lsp.MarkupContent } | null;
}

interface EditorApi {
  'window/logMessage'(params: lsp.LogMessageParams): void;
}

export interface Editor {
  openDocuments(): lsp.TextDocumentItem[];
  log(line: string): void;
}

export function startServer(script: string, editor: Editor) {
  const args = [script, '--stdio', `--clientProcessId=${process.pid}`];
  // In VS Code, execPath is the editor itself, and this variable makes it behave as Node.
  const env = { ...process.env, ELECTRON_RUN_AS_NODE: '1' };
  const server = supervise<ServerApi, EditorApi>(
    () => spawnPeer(process.execPath, args, { dialect: 'lsp', name: 'hover-server', env, stderr: editor.log }),
    {
      async onStart(peer) {
        await peer.call('initialize', { processId: process.pid, rootUri: null, capabilities: {} });
        peer.notify('initialized', {});
      },
      // A new server knows nothing, so each one is told of all that is open.
      onReady(peer) {
        for (const textDocument of editor.openDocuments()) peer.notify('textDocument/didOpen', { textDocument });
      },
      async onStop(peer) {
        await peer.call('shutdown');
        await peer.notify('exit');
      },
      startTimeout: 30_000,
      timeout: 30_000,
    },
  );
  server.onNotification('window/logMessage', ({ message }) => editor.log(message));
  server.on('stopped', (error) => editor.log(error.message));
  return server;
}
