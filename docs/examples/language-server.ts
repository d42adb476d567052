// Asks typescript-language-server for a file's diagnostics, and for a hover over its first declaration.
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { spawnPeer } from 'jsonrpc-duplex/node';
import * as lsp from 'vscode-languageserver-protocol';

// npm runs a script in the package's folder, and says in INIT_CWD where the user was.
const path = process.argv[2] ? resolve(process.env.INIT_CWD ?? '.', process.argv[2]) : 'fixtures/samples/greeting.ts';
const source = await readFile(path, 'utf8').catch((error) => {
  const reasons: Record<string, string> = {
    ENOENT: 'there is no such file',
    EISDIR: 'it is a folder; name a file in it',
  };
  console.error(`Cannot read ${path}: ${reasons[error.code] ?? error.message}`);
  process.exit(1);
});
if (!/\.[cm]?[jt]sx?$/i.test(path)) console.error(`${path} is not named like TypeScript, but is read as such.`);
const text = source.replace(/^\ufeff/, '');
const uri = pathToFileURL(path).href;
const languageId = `${/\.[cm]?jsx?$/.test(path) ? 'javascript' : 'typescript'}${/sx$/.test(path) ? 'react' : ''}`;

await using server = spawnPeer('typescript-language-server', ['--stdio'], { dialect: 'lsp', timeout: 60_000 });
server.onNotification(lsp.ShowMessageNotification.type, ({ message }) => console.error(message));

await server.call(lsp.InitializeRequest.type, {
  processId: process.pid,
  rootUri: null,
  capabilities: { textDocument: { documentSymbol: { hierarchicalDocumentSymbolSupport: true } } },
  initializationOptions: { disableAutomaticTypingAcquisition: true },
});
server.notify(lsp.InitializedNotification.type, {});
server.notify(lsp.DidOpenTextDocumentNotification.type, { textDocument: { uri, languageId, version: 1, text } });

// An editor would listen for PublishDiagnosticsNotification. That comes in instalments with no last one, so we ask.
const diagnostics = [];
for (const check of ['syntacticDiagnosticsSync', 'semanticDiagnosticsSync']) {
  const request = { command: 'typescript.tsserverRequest', arguments: [check, { file: uri }] };
  diagnostics.push(...((await server.call(lsp.ExecuteCommandRequest.type, request)).body ?? []));
}
console.log(`Diagnostics of ${path}`);
for (const { start, category, text } of diagnostics)
  console.log(`  ${start.line}:${start.offset} ${category}: ${text}`);
if (diagnostics.length === 0) console.log('  none');

const symbols = await server.call(lsp.DocumentSymbolRequest.type, { textDocument: { uri } });
const starts = (symbols ?? []).flatMap((symbol) => ('selectionRange' in symbol ? [symbol.selectionRange.start] : []));
const [position = { line: 0, character: 0 }] = starts.sort((a, b) => a.line - b.line || a.character - b.character);
const hover = await server.call(lsp.HoverRequest.type, { textDocument: { uri }, position });
console.log(`Hover at ${position.line + 1}:${position.character + 1}`);
console.log(lsp.MarkupContent.is(hover?.contents) ? hover.contents.value.trim().replace(/^/gm, '  ') : '  none');

await server.call(lsp.ShutdownRequest.type);
await server.notify(lsp.ExitNotification.type);
