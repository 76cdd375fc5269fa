// `import text from './main.ts?browser'` gives that entry and all it imports as one script for a
// browser, and `?process` as one for a Node process of its own. `?wasm` assembles a .wat file, in base64.
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const SUFFIX = /\?(browser|process|wasm)$/;
const TARGETS = {
  browser: { format: 'esm', target: 'es2022' },
  process: { format: 'cjs', target: 'node26', platform: 'node' },
};

export const isEmbeddedScript = (path) => SUFFIX.test(path);

/** `onInputs` is told which files went into it. */
export async function embeddedScript(path, onInputs) {
  if (path.endsWith('?wasm')) return assemble(path.replace(SUFFIX, ''));
  const { outputFiles, metafile } = await build({
    absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
    entryPoints: [path.replace(SUFFIX, '')],
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    ...TARGETS[SUFFIX.exec(path)[1]],
  });
  onInputs?.(Object.keys(metafile.inputs));
  return outputFiles[0].text;
}

async function assemble(file) {
  const { default: loadWabt } = await import('wabt');
  const module = (await loadWabt()).parseWat(file, await readFile(file, 'utf8'));
  module.validate();
  return module.toBinary({}).buffer.toBase64();
}

/** Outside the bundle, a module builds its script as it loads: Vite takes seconds over a long string. */
export const moduleFor = (path) => `
  import { embeddedScript } from ${JSON.stringify(import.meta.url)};
  export default await embeddedScript(${JSON.stringify(path)});`;

export const embeddedScriptsForEsbuild = (onInputs) => ({
  name: 'embedded-scripts',
  setup(bundler) {
    bundler.onResolve({ filter: SUFFIX }, ({ path, resolveDir }) => ({
      path: resolve(resolveDir, path.replace(SUFFIX, '')),
      suffix: SUFFIX.exec(path)[0],
    }));
    bundler.onLoad({ filter: /\.(ts|wat)$/ }, async ({ path, suffix }) =>
      SUFFIX.test(suffix)
        ? { contents: await embeddedScript(path + suffix, onInputs), loader: 'text' }
        : undefined,
    );
  },
});

export const embeddedScriptsForVitest = {
  name: 'embedded-scripts',
  enforce: 'pre',
  // Vitest empties style sheets unless told otherwise, even those imported as text.
  config: () => ({ test: { css: true } }),
  load: (id) => (isEmbeddedScript(id) ? moduleFor(id) : undefined),
};
