// An extension that shows the hovers of ../hover-server.ts. docs/guides/editor.md has its manifest and how to build it.
import * as vscode from 'vscode';
import { startServer } from './connection.js';

const LANGUAGE = 'plaintext';

function itemOf(document: vscode.TextDocument) {
  const { uri, languageId, version } = document;
  return { uri: uri.toString(), languageId, version, text: document.getText() };
}

let stop: (() => Promise<void>) | undefined;

/** VS Code waits for this promise, but not for what its subscriptions do, so the server has time to shut down. */
export function deactivate(): Promise<void> | undefined {
  return stop?.();
}

export function activate(context: vscode.ExtensionContext): void {
  const { commands, languages, window, workspace } = vscode;
  const isOurs = (document: vscode.TextDocument) => document.languageId === LANGUAGE;
  const output = window.createOutputChannel('Word count');
  const server = startServer(context.asAbsolutePath('dist/server.cjs'), {
    openDocuments: () => workspace.textDocuments.filter(isOurs).map(itemOf),
    log: (line) => output.appendLine(line),
  });
  stop = () => server.close();
  // While no server is ready there is nobody to tell, and the next one gets the documents as they are by then.
  const follows = (document: vscode.TextDocument) => server.state === 'ready' && isOurs(document);

  context.subscriptions.push(
    server,
    server.on('failed', async (error) => {
      if (await window.showErrorMessage(error.message, 'Restart')) server.restart();
    }),
    commands.registerCommand('wordCount.restart', () => server.restart()),
    workspace.onDidOpenTextDocument((document) => {
      if (follows(document)) server.notify('textDocument/didOpen', { textDocument: itemOf(document) });
    }),
    workspace.onDidChangeTextDocument(({ document }) => {
      if (!follows(document)) return;
      const { uri, version, text } = itemOf(document);
      server.notify('textDocument/didChange', { textDocument: { uri, version }, contentChanges: [{ text }] });
    }),
    workspace.onDidCloseTextDocument((document) => {
      if (follows(document)) server.notify('textDocument/didClose', { textDocument: { uri: document.uri.toString() } });
    }),
    languages.registerHoverProvider(LANGUAGE, {
      async provideHover(document, { line, character }, token) {
        const params = { textDocument: { uri: document.uri.toString() }, position: { line, character } };
        const hover = await server.call('textDocument/hover', params, { signal: token });
        return hover && new vscode.Hover(new vscode.MarkdownString().appendText(hover.contents.value));
      },
    }),
    output,
  );
}
