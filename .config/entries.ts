const folders = ['node', 'msgpack', 'xmlrpc', 'adapters', 'objects', 'rx', 'http', 'events', 'supervise', 'contract'];

/** The library's entry points: the name of the built file, and its source. */
export const entries: Record<string, string> = {
  index: 'src/index.ts',
  ...Object.fromEntries(folders.map((folder) => [folder, `src/${folder}/index.ts`])),
};
