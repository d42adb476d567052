import type { DialectName } from '../../base.js';

const under = (prefix: string, names: string): string[] => names.split(' ').map((name) => `${prefix}/${name}`);

/** What Tab offers before a method has been used. */
export const COMMON_METHODS: Partial<Record<DialectName, readonly string[]>> = {
  lsp: [
    ...['initialize', 'initialized', 'shutdown', 'exit'],
    ...under('textDocument', 'didOpen didChange didSave didClose publishDiagnostics diagnostic'),
    ...under('textDocument', 'hover completion signatureHelp definition references documentSymbol'),
    ...under('textDocument', 'codeAction formatting rename'),
    ...under('workspace', 'symbol executeCommand didChangeConfiguration configuration'),
  ],
  mcp: [
    ...['initialize', 'notifications/initialized', 'ping', 'logging/setLevel', 'completion/complete'],
    ...under('tools', 'list call'),
    ...under('prompts', 'list get'),
    ...under('resources', 'list read subscribe templates/list'),
  ],
};
