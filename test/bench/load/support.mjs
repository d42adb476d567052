import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createConnection } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HttpClient } from 'jsonrpc-duplex/http';
import { connect, spawnPeer } from 'jsonrpc-duplex/node';

export const PATIENCE_MS = 60_000;

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export function check(holds, problem) {
  if (holds) return;
  console.error(`Missed: ${problem}`);
  process.exitCode = 1;
}

/** A server's process, which listens once its `listen` is called. */
export function startServer(...flags) {
  const script = fileURLToPath(new URL('../../../fixtures/load-server.mjs', import.meta.url));
  return spawnPeer(process.execPath, ['--expose-gc', ...flags, script], { stderr: 'inherit' });
}

/** A file in which servers note each run of `record`. `take` returns the tickets in it, and removes it. */
export function createJournal() {
  const folder = mkdtempSync(join(tmpdir(), 'load-'));
  const path = join(folder, 'journal');
  function take() {
    const tickets = readFileSync(path, 'utf8').trim().split('\n').map(Number);
    rmSync(folder, { recursive: true });
    return tickets;
  }
  return { path, take };
}

/** A client of any address. */
export const dial = async (address) => (address.startsWith('http') ? new HttpClient(address) : connect(address));

/** Connects this many clients, a few hundred at a time. */
export async function connectMany(address, count) {
  const clients = [];
  while (clients.length < count) {
    clients.push(...(await Promise.all(times(Math.min(250, count - clients.length), () => connect(address)))));
  }
  return clients;
}

const UPGRADE = [
  'GET / HTTP/1.1',
  'Host: localhost',
  'Connection: Upgrade',
  'Upgrade: websocket',
  'Sec-WebSocket-Version: 13',
  `Sec-WebSocket-Key: ${randomBytes(16).toString('base64')}`,
  '\r\n',
].join('\r\n');

/** A socket that is ready for frames, and over which no rule is kept. */
export async function rawSocket(address) {
  const socket = createConnection(new URL(address).port, '127.0.0.1').on('error', () => {});
  await once(socket.setNoDelay(), 'connect');
  if (address.startsWith('ws')) await Promise.all([once(socket, 'data'), socket.write(UPGRADE)]);
  return socket;
}

/** The head of a WebSocket's text frame, with a mask of zeros. */
function webSocketHead(length) {
  if (length < 126) return [0x81, 0x80 | length, 0, 0, 0, 0];
  if (length < 2 ** 16) return [0x81, 0xfe, length >> 8, length & 0xff, 0, 0, 0, 0];
  return [0x81, 0xff, 0, 0, 0, 0, ...[24, 16, 8, 0].map((shift) => (length >> shift) & 0xff), 0, 0, 0, 0];
}

/** A message, or its text, as the bytes for an address. */
export function frame(address, message) {
  const body = Buffer.from(typeof message === 'string' ? message : JSON.stringify(message));
  const { length } = body;
  const head = {
    tcp: `Content-Length: ${length}\r\n\r\n`,
    http: `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${length}\r\n\r\n`,
    ws: webSocketHead(length),
  }[address.split(':')[0]];
  return Buffer.concat([Buffer.from(head), body]);
}

/** A certificate for 127.0.0.1 that signed itself, and its key, in one PEM text. */
export function selfSigned() {
  const key = '-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout -';
  const args = `req -x509 ${key} -subj /CN=load -addext subjectAltName=IP:127.0.0.1`.split(' ');
  return execFileSync('openssl', args, { encoding: 'utf8', stdio: 'pipe' });
}

export const call = (id, method, params) => ({ jsonrpc: '2.0', id, method, params });
