// A small language server for any editor: a hover says how often the word under the cursor occurs.
// Start it with --stdio, --node-ipc, --pipe=PATH or --socket=PORT.
import type { Peer } from 'jsonrpc-duplex';
import { peerFromArgs } from 'jsonrpc-duplex/node';
import type { Hover, HoverParams } from 'vscode-languageserver-protocol';

const WORD = /[\p{L}\p{N}_]+/gu;

function hover(text: string, { line, character }: HoverParams['position']): Hover | null {
  const words = [...(text.split('\n')[line] ?? '').matchAll(WORD)];
  const word = words.find((match) => match.index <= character && character <= match.index + match[0].length)?.[0];
  if (word === undefined) return null;
  const count = text.match(WORD)?.filter((other) => other === word).length;
  return { contents: { kind: 'plaintext', value: `${word}: ${count} in this file` } };
}

function serve(editor: Peer): void {
  const texts = new Map<string, string>();
  let isShutDown = false;

  editor.handle('initialize', () => ({ capabilities: { hoverProvider: true, textDocumentSync: 1 } }));
  editor.onNotification('initialized', () => editor.notify('window/logMessage', { type: 3, message: 'Ready.' }));
  editor.onNotification('textDocument/didOpen', ({ textDocument }) => texts.set(textDocument.uri, textDocument.text));
  editor.onNotification('textDocument/didChange', ({ textDocument, contentChanges }) =>
    texts.set(textDocument.uri, contentChanges.at(-1).text),
  );
  editor.onNotification('textDocument/didClose', ({ textDocument }) => texts.delete(textDocument.uri));
  editor.handle('textDocument/hover', ({ textDocument, position }: HoverParams) =>
    hover(texts.get(textDocument.uri) ?? '', position),
  );
  editor.handle('shutdown', () => {
    isShutDown = true;
  });
  editor.onNotification('exit', async () => {
    await editor.close();
    process.exit(isShutDown ? 0 : 1);
  });
}

// No top-level await, so that this also bundles as CommonJS.
void peerFromArgs({ dialect: 'lsp' }).then(serve);
