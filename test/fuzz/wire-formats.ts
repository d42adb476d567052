import type { PeerOptions } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { structured } from 'jsonrpc-duplex/objects';

/** Every framing with every decoder that it can carry. Each makes new options, since a codec may keep state. */
export const wireFormats: (() => PeerOptions)[] = [
  () => ({ framing: 'content-length' }),
  () => ({ framing: 'newline' }),
  () => ({ framing: 'length-prefix' }),
  () => ({ framing: 'json-stream' }),
  () => ({ framing: 'auto' }),
  () => ({ framing: 'content-length', incrementalAbove: 0 }),
  () => ({ framing: 'length-prefix', incrementalAbove: 0 }),
  () => ({ framing: 'length-prefix', codec: msgpack() }),
  () => ({ framing: 'content-length', codec: msgpack() }),
  () => ({ framing: 'length-prefix', codec: msgpack({ records: true }) }),
  () => ({ framing: 'length-prefix', codec: structured() }),
];
