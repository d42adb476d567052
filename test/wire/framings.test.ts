import { pair } from 'jsonrpc-duplex';
import { behavesAsPeers } from '../support/behaviour.js';

for (const framing of ['content-length', 'newline', 'length-prefix', 'json-stream', 'auto'] as const) {
  behavesAsPeers(`${framing} with JSON`, () => pair({ framing }));
}
