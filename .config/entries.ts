const folders = ['node', 'codec/msgpack', 'codec/xmlrpc', 'adapters', 'objects', 'rx', 'http', 'events'];
const others = folders.map((folder) => [folder.split('/').at(-1), `src/${folder}/index.ts`]);

/** The library's entry points: the name of the built file, and its source. */
export const entries = { index: 'src/index.ts', ...Object.fromEntries(others) };
