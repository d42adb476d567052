// A language server as a coding tool needs it: kept running, told of every edit, and shut down properly.
import { readFile } from 'node:fs/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { ConnectionClosedError, type Peer } from 'jsonrpc-duplex';
import { type SpawnOptions, spawnPeer, supervise } from 'jsonrpc-duplex/node';
import * as lsp from 'vscode-languageserver-protocol';
import type { Language } from './languages.js';

/** The most ms for a server's start, for its first look at a file, and for a call with its wait. */
const PATIENCE = 120_000;

/** Resolves once the server has analysed a file. Until then, some servers answer from half a project. */
function analysed(server: Pick<Peer, 'waitFor'>, path: string) {
  const isOurs = ({ uri }: lsp.PublishDiagnosticsParams) => uri.startsWith('file:') && fileURLToPath(uri) === path;
  return server.waitFor('textDocument/publishDiagnostics', isOurs, { timeout: PATIENCE });
}

export class LanguageServer {
  readonly supervisor;
  readonly #root: string;
  readonly #language: Language;
  /** The truth about each open file, by its absolute path. A server only ever has a copy. */
  readonly #documents = new Map<string, lsp.TextDocumentItem>();

  constructor(root: string, language: Language, options: SpawnOptions = {}) {
    this.#root = root;
    this.#language = language;
    // A server with one thread answers no ping while it works, so the timeout is long.
    const heartbeat = { every: 10_000, timeout: PATIENCE };
    this.supervisor = supervise(
      () => spawnPeer(language.command, language.args, { dialect: 'lsp', cwd: root, heartbeat, ...options }),
      {
        onStart: (peer) => this.#initialize(peer),
        onReady: (peer) => this.#openAll(peer),
        onStop: (peer) => this.#shutDown(peer),
        // A program that is not installed will not be there at the next try either.
        shouldRestart: (error) => error.reason !== 'spawn',
        startTimeout: PATIENCE,
        timeout: PATIENCE,
      },
    );
    this.supervisor.handle(lsp.ConfigurationRequest.type, ({ items }) => items.map(() => null));
  }

  /** Opens a file, and resolves once the server has analysed it. */
  async open(path: string): Promise<void> {
    const text = (await readFile(path, 'utf8')).replace(/^\ufeff/, '');
    if (this.#documents.has(path)) return;
    const textDocument = { uri: pathToFileURL(path).href, languageId: this.#language.id, version: 1, text };
    this.#documents.set(path, textDocument);
    this.#tell(lsp.DidOpenTextDocumentNotification.type, { textDocument });
    await analysed(this.supervisor, path);
  }

  /** Replaces the text of an open file, whether or not a server is running just now. */
  edit(path: string, text: string): void {
    const document = this.#documents.get(path);
    if (document === undefined) throw new Error(`${path} is not open.`);
    document.text = text;
    const textDocument = { uri: document.uri, version: ++document.version };
    const params = { textDocument, contentChanges: [{ text }] };
    this.#tell(lsp.DidChangeTextDocumentNotification.type, params);
  }

  async definitions(path: string, position: lsp.Position): Promise<lsp.Location[]> {
    const params = { textDocument: { uri: pathToFileURL(path).href }, position };
    const ask = () => this.supervisor.call(lsp.DefinitionRequest.type, params);
    // The supervisor never sends a call twice. This one changes nothing, so it can go to the next server too.
    const found = await ask().catch((error) =>
      error instanceof ConnectionClosedError ? ask() : Promise.reject(error),
    );
    return [found ?? []].flat() as lsp.Location[];
  }

  close(): Promise<void> {
    return this.supervisor.close({ drain: 5000 });
  }

  /** If no server is ready there is nobody to tell, and the next one gets the latest texts anyway. */
  #tell<Params extends object, Options>(type: lsp.ProtocolNotificationType<Params, Options>, params: Params): void {
    if (this.supervisor.state === 'ready') this.supervisor.notify(type.method, params);
  }

  async #initialize(peer: Peer): Promise<void> {
    const rootUri = pathToFileURL(this.#root).href;
    const params: lsp.InitializeParams = {
      processId: process.pid,
      rootUri,
      workspaceFolders: [{ uri: rootUri, name: 'root' }],
      capabilities: { workspace: { configuration: true }, textDocument: { publishDiagnostics: {} } },
      initializationOptions: this.#language.initializationOptions,
    };
    await peer.call(lsp.InitializeRequest.type, params);
    peer.notify(lsp.InitializedNotification.type, {});
  }

  /** Edits flow from the moment this starts, so it sends the texts before it awaits anything. */
  async #openAll(peer: Peer): Promise<void> {
    for (const textDocument of this.#documents.values()) {
      peer.notify(lsp.DidOpenTextDocumentNotification.type, { textDocument });
    }
    await Promise.all([...this.#documents.keys()].map((path) => analysed(peer, path)));
  }

  async #shutDown(peer: Peer): Promise<void> {
    await peer.call(lsp.ShutdownRequest.type);
    await peer.notify(lsp.ExitNotification.type);
  }
}
