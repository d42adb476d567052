import type { Plugin } from 'esbuild';

/**
 * Makes each of Node's modules load when the library first uses one of its names. A real `import` loads the module at
 * start, and runs all its lazy getters too, which would be a quarter of the time that it takes to import `/node`.
 */
export const lazyBuiltins: Plugin = {
  name: 'lazy-builtins',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:/ }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'lazy' } : undefined,
    );
    // The proxy is the prototype, since esbuild copies a CommonJS module's own members and keeps its prototype.
    onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
      contents: `
        let loaded;
        const get = (_, name) => (loaded ??= process.getBuiltinModule('${path}'))[name];
        module.exports = Object.create(new Proxy({}, { get }));`,
    }));
  },
};
