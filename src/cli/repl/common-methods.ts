import type { DialectName } from '../../protocol/dialects.js';

const within = (prefix: string, names: string): string[] => names.split(' ').map((name) => `${prefix}/${name}`);

/** What Tab offers before a method has been used. */
export const COMMON_METHODS: Partial<Record<DialectName, readonly string[]>> = {
  lsp: [
    ...['initialize', 'initialized', 'shutdown', 'exit'],
    ...within('textDocument', 'didOpen didChange didSave didClose publishDiagnostics diagnostic'),
    ...within('textDocument', 'hover completion signatureHelp definition references documentSymbol'),
    ...within('textDocument', 'codeAction formatting rename'),
    ...within('workspace', 'symbol executeCommand didChangeConfiguration configuration'),
  ],
  mcp: [
    ...['initialize', 'notifications/initialized', 'ping', 'logging/setLevel', 'completion/complete'],
    ...within('tools', 'list call'),
    ...within('prompts', 'list get'),
    ...within('resources', 'list read subscribe templates/list'),
  ],
};
