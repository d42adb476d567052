// One child of the pool. MessagePack carries its bytes as they are, with no base64.
import { gzipSync } from 'node:zlib';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { stdioPeer } from 'jsonrpc-duplex/node';

export interface WorkerApi {
  compress(bytes: Uint8Array): { pid: number; compressed: Uint8Array };
}

const parent = stdioPeer<object, WorkerApi>({ framing: 'length-prefix', codec: msgpack() });
parent.expose({ compress: (bytes) => ({ pid: process.pid, compressed: gzipSync(bytes) }) });
