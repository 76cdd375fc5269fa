import { resolve } from 'node:path';
import { build } from 'esbuild';

const SUFFIX = '?browser';

async function bundle(entry) {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    target: 'es2022',
  });
  return outputFiles[0].text;
}

/** Plugins that make `import text from './main.ts?browser'` that entry's script for a browser. */
export const browserScript = {
  esbuild: {
    name: 'browser-script',
    setup(bundler) {
      bundler.onResolve({ filter: /\?browser$/ }, ({ path, resolveDir }) => ({
        path: resolve(resolveDir, path.replace(SUFFIX, '')),
        namespace: 'browser',
      }));
      bundler.onLoad({ filter: /./, namespace: 'browser' }, async ({ path }) => ({
        contents: await bundle(path),
        loader: 'text',
      }));
    },
  },
  vitest: {
    name: 'browser-script',
    enforce: 'pre',
    // Vitest empties style sheets unless told otherwise, even those imported as text.
    config: () => ({ test: { css: true } }),
    async load(id) {
      if (!id.endsWith(SUFFIX)) return undefined;
      return `export default ${JSON.stringify(await bundle(id.replace(SUFFIX, '')))};`;
    },
  },
};
