// Completion as you type, from typescript-language-server. debounceTime waits for a pause in the typing, and
// switchMap cancels a request that a later one has made stale.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { logTrace, type TraceEntry } from 'jsonrpc-duplex';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { call$ } from 'jsonrpc-duplex/rx';
import { concatMap, debounceTime, delay, from, map, of, switchMap, tap } from 'rxjs';
import * as lsp from 'vscode-languageserver-protocol';

const FIRST_LINE = "const greeting = 'Hello';\n";
const uri = pathToFileURL(resolve('draft.ts')).href;

const print = logTrace({ write: console.log });
function showCancellations(entry: TraceEntry) {
  if ((entry.message as { method?: string }).method === '$/cancelRequest') print(entry);
}

await using server = spawnPeer('typescript-language-server', ['--stdio'], {
  dialect: 'lsp',
  timeout: 60_000,
  trace: showCancellations,
});
await server.call(lsp.InitializeRequest.type, {
  processId: process.pid,
  rootUri: null,
  capabilities: {},
  initializationOptions: { disableAutomaticTypingAcquisition: true },
});
server.notify(lsp.InitializedNotification.type, {});
server.notify(lsp.DidOpenTextDocumentNotification.type, {
  textDocument: { uri, languageId: 'typescript', version: 0, text: FIRST_LINE },
});

let version = 0;
function sendEdit(line: string) {
  server.notify(lsp.DidChangeTextDocumentNotification.type, {
    textDocument: { uri, version: ++version },
    contentChanges: [{ text: FIRST_LINE + line }],
  });
}

/** The names that may finish a line. Unsubscribing cancels the request. */
function completions$(line: string) {
  console.log(`Asking about "${line}"`);
  const typed = line.slice(line.lastIndexOf('.') + 1);
  const position = { line: 1, character: line.length };
  return call$(server, lsp.CompletionRequest.type, { textDocument: { uri }, position }).pipe(
    map((answer) => (Array.isArray(answer) ? answer : (answer?.items ?? []))),
    map((items) => items.map(({ label }) => label).filter((label) => label.startsWith(typed))),
  );
}

// Stands in for a keyboard: the line after each key, and the ms before that key. The server is still loading its
// libraries during the one pause, so the first request is unanswered when the second is made.
const keys = [
  ['greeting', 0],
  ['greeting.', 5],
  ['greeting.t', 5],
  ['greeting.to', 60],
  ['greeting.toL', 5],
] as const;
const lines$ = from(keys).pipe(concatMap(([line, pause]) => of(line).pipe(delay(pause))));

await lines$.pipe(tap(sendEdit), debounceTime(30), switchMap(completions$)).forEach((names) => {
  console.log(`Completions: ${names.join(', ')}`);
});

await server.call(lsp.ShutdownRequest.type);
await server.notify(lsp.ExitNotification.type);
