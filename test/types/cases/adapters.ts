// Each adapter fits its SDK with no cast.
import type { Stream } from '@agentclientprotocol/sdk';
import type { Client } from '@modelcontextprotocol/client';
import type { Client as ClientOfVersion1 } from '@modelcontextprotocol/sdk/client/index.js';
import type { McpServer as ServerOfVersion1 } from '@modelcontextprotocol/sdk/server/mcp.js';
import type { McpServer } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import type { ConnectionClosedError, Peer } from 'jsonrpc-duplex';
import { acpStream, bridge, lspTransports, mcpTransport } from 'jsonrpc-duplex/adapters';
import { createMessageConnection } from 'vscode-jsonrpc/node';
import { LanguageClient } from 'vscode-languageclient/node';
import { createConnection } from 'vscode-languageserver/node';

declare const peer: Peer;
declare const typed: Peer<{ sum(numbers: number[]): number }, { log(text: string): void }>;
declare const mcp: { client: Client; server: McpServer; client1: ClientOfVersion1; server1: ServerOfVersion1 };

mcp.client.connect(mcpTransport(() => peer));
mcp.server.connect(mcpTransport(async () => peer));
mcp.client1.connect(mcpTransport(() => typed));
mcp.server1.connect(mcpTransport(() => peer));
serveStdio(() => mcp.server, { transport: mcpTransport(() => peer) });
// @ts-expect-error It takes a function.
mcpTransport(peer);

export const stream: Stream = acpStream(typed);
// @ts-expect-error The streams have types.
acpStream(peer).readable.getWriter();

const { reader, writer } = lspTransports(typed);
createMessageConnection(reader, writer);
createConnection(reader, writer).onHover(() => null);
new LanguageClient('id', 'name', async () => lspTransports(peer), {});

export const ended: Promise<ConnectionClosedError> = bridge(peer, typed, {
  intercept: (message, from) => (from === peer ? message : undefined),
});
