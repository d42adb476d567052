import { readFileSync } from 'node:fs';

const TARGET = `
The target is --url ADDRESS, or -- COMMAND ARGS... for a server on stdio.`;

const EXIT_CODES = `
Exit codes: 0 success, 1 an error answer or a failed MCP tool, 2 bad usage
or params, 3 no connection, no answer, or a message that was not delivered.`;

const AFTER_DASHES = "A server's command follows --.";
const ONE_VALUE = `Params are one JSON value, such as '[1, 2]'. ${AFTER_DASHES}`;

/** For each command, what a person who gave it too many arguments is told. */
export const TOO_MANY_ARGUMENTS = {
  call: ONE_VALUE,
  notify: ONE_VALUE,
  describe: AFTER_DASHES,
  repl: AFTER_DASHES,
  bridge: AFTER_DASHES,
  tap: AFTER_DASHES,
  replay: 'replay plays one trace, and starts no server.',
  report: 'To read several traces, pipe them into "report -".',
};

/** What the repl understands. */
export const REPL_LINES = `\
  METHOD [JSON | @FILE]           call a method, and print its result
  notify METHOD [JSON | @FILE]    send a notification
  {"method": ..., "id": ...}      send a pasted call (or with no id, notify)
  .wait METHOD [JSON | @FILE]     print a notification's params that contain this
  .answer METHOD [JSON | @FILE]   answer such calls of the server's with this
  .help                           show this
  .exit                           end the connection, as Ctrl-D does
Unfinished JSON goes on in the next line. # and // start a comment.`;

/** What follows the options in each command's help. */
export const HELP = {
  program: `${TARGET}

Examples:
  jsonrpc-duplex call sum '[1, 2]' --url http://127.0.0.1:8080/rpc
  jsonrpc-duplex call tools/list --init --dialect mcp -- node server.js | jq '.tools[].name'
  jsonrpc-duplex repl --init --dialect lsp -- clangd
  jsonrpc-duplex bridge --listen ws://127.0.0.1:3000 --dialect lsp -- clangd
  jsonrpc-duplex tap --out trace.jsonl -- clangd
  jsonrpc-duplex report trace.jsonl --html trace.html`,

  call: `${TARGET}

Examples:
  jsonrpc-duplex call sum '[1, 2]' --url tcp://127.0.0.1:4000
  jsonrpc-duplex call workspace/symbol @params.json --init --dialect lsp -- clangd
  jsonrpc-duplex call find - --url https://example.com/rpc -H "Authorization: Bearer $TOKEN" < query.json
${EXIT_CODES}`,

  notify: `${TARGET}

Examples:
  jsonrpc-duplex notify log '{"text": "hello"}' --url unix:/run/app.sock
${EXIT_CODES}`,

  describe: `${TARGET}

Examples:
  jsonrpc-duplex describe --url http://127.0.0.1:8080/rpc
  jsonrpc-duplex describe --json -- node server.js > openrpc.json
${EXIT_CODES}`,

  repl: `${TARGET}

Lines:
${REPL_LINES}

Examples:
  jsonrpc-duplex repl --init --dialect mcp -- node server.js
  jsonrpc-duplex repl --dialect lsp -- clangd < hover.rpc | jq .
${EXIT_CODES}
A script exits with the highest code among its lines.`,

  bridge: `
It prints its address, and runs until a signal ends it. A WebSocket client
shows a token, as ?token=TOKEN in the address or as "Authorization: Bearer
TOKEN". With no --token, the printed address holds a new one.

Examples:
  jsonrpc-duplex bridge --listen ws://127.0.0.1:3000 --origin http://localhost:5173 -- clangd
  jsonrpc-duplex bridge --listen unix:/tmp/mcp.sock --dialect mcp -- node server.js`,

  tap: `
Put this in an editor's settings in place of the server's command.
Every byte, signal and exit code passes untouched. The trace also holds
the server's stderr, and how it ended.

Examples:
  jsonrpc-duplex tap --out /tmp/clangd.jsonl -- clangd --log=error
  jsonrpc-duplex tap --out '/tmp/mcp-{pid}.jsonl' -- node server.js`,

  replay: `
Put this in a test or an editor's settings in place of the server's command.
Each call gets its recorded answer, and a recorded crash happens again.

Examples:
  jsonrpc-duplex replay crash.jsonl
  jsonrpc-duplex repl --dialect mcp -- jsonrpc-duplex replay tools.jsonl --exact`,

  report: `
Examples:
  jsonrpc-duplex report trace.jsonl
  jsonrpc-duplex report trace.jsonl --html trace.html
  cat mcp-*.jsonl | jsonrpc-duplex report - --check`,
};

/** The version of this package. */
export const { version }: { version: string } = JSON.parse(
  readFileSync(new URL('../package.json', import.meta.url), 'utf8'),
);
