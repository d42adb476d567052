export { type AcpStream, acpStream } from './acp.js';
export { type BridgeOptions, bridge } from './bridge.js';
export { type LspTransports, lspTransports } from './lsp.js';
export { type McpTransport, mcpTransport } from './mcp.js';
