import { json, pair } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { behavesAsPeers } from '../support/behaviour.js';

for (const framing of ['content-length', 'newline', 'length-prefix', 'json-stream', 'auto'] as const) {
  behavesAsPeers(`${framing} with JSON`, () => pair({ framing, codec: json() }));
}
for (const framing of ['content-length', 'length-prefix', 'auto'] as const) {
  behavesAsPeers(`${framing} with MessagePack`, () => pair({ framing, codec: msgpack() }));
  behavesAsPeers(`${framing} with MessagePack records`, () => pair({ framing, codec: msgpack({ records: true }) }));
}
