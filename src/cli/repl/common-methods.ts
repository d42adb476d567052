import type { DialectName } from '../../protocol/dialects.js';

const under = (prefix: string, names: string): string[] => names.split(' ').map((name) => `${prefix}/${name}`);

const MCP_FEATURES = [
  'completion/complete',
  ...under('tools', 'list call'),
  ...under('prompts', 'list get'),
  ...under('resources', 'list read templates/list'),
];

/** What Tab offers before a method has been used. */
export const COMMON_METHODS: Partial<Record<DialectName, readonly string[]>> = {
  lsp: [
    ...['initialize', 'initialized', 'shutdown', 'exit'],
    ...under('textDocument', 'didOpen didChange didSave didClose publishDiagnostics diagnostic'),
    ...under('textDocument', 'hover completion signatureHelp definition references documentSymbol'),
    ...under('textDocument', 'codeAction formatting rename'),
    ...under('workspace', 'symbol executeCommand didChangeConfiguration configuration'),
  ],
  mcp: ['initialize', 'notifications/initialized', 'ping', 'logging/setLevel', 'resources/subscribe', ...MCP_FEATURES],
  'mcp-2026': ['server/discover', 'subscriptions/listen', ...MCP_FEATURES],
  acp: [
    ...['initialize', 'authenticate', 'logout'],
    ...under('session', 'new load list resume close delete prompt cancel set_mode set_config_option'),
    ...under('session', 'update request_permission'),
  ],
  dap: [
    ...['initialize', 'launch', 'attach', 'configurationDone', 'terminate', 'disconnect'],
    ...['setBreakpoints', 'setFunctionBreakpoints', 'setExceptionBreakpoints'],
    ...['continue', 'next', 'stepIn', 'stepOut', 'pause'],
    ...['threads', 'stackTrace', 'scopes', 'variables', 'evaluate'],
    ...['initialized', 'stopped', 'output', 'exited', 'terminated'],
  ],
  streamjsonrpc: [...under('$/enumerator', 'next abort'), '$/releaseMarshaledObject', '$/progress'],
};
