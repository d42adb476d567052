/** The library's entry points: the name of the built file, and its source. */
export const entries = {
  index: 'src/index.ts',
  node: 'src/node/index.ts',
  msgpack: 'src/codec/msgpack/index.ts',
  xmlrpc: 'src/codec/xmlrpc/index.ts',
  adapters: 'src/adapters/index.ts',
  objects: 'src/objects/index.ts',
  rx: 'src/rx/index.ts',
  http: 'src/http/index.ts',
  events: 'src/events/index.ts',
};
