import { copyFile, mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { browserScript } from './browser-script.mjs';
import { licencesOf } from './licences.mjs';
import { NO_FIELDS, stableShapes } from './stable-shapes.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));

// `import text from './file?raw'` embeds a file, as it does under Vitest.
const rawText = {
  name: 'raw-text',
  setup(bundler) {
    bundler.onResolve({ filter: /^\..*\?raw$/ }, ({ path, resolveDir }) => ({
      path: resolve(resolveDir, path.replace('?raw', '')),
      suffix: '?raw',
    }));
    bundler.onLoad({ filter: /./ }, async ({ path, suffix }) =>
      suffix === '?raw' ? { contents: await readFile(path), loader: 'text' } : undefined,
    );
  },
};

// Bundled CommonJS libraries call `require`, and node-cron rules out a CommonJS bundle.
const BANNER = `import { createRequire as createBundleRequire } from 'node:module';
const require = createBundleRequire(import.meta.url);
if (parseInt(process.versions.node) < 20) {
  console.error('mashcache: needs Node 20 or later; this is ' + process.version);
  process.exit(1);
}`;

async function bundle(entry, output, firstLine = '') {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: [entry],
    bundle: true,
    minify: true,
    platform: 'node',
    target: 'node20',
    format: 'esm',
    // Optional native addons: leaving them out keeps one file for every architecture.
    external: ['cbor-extract', 'bufferutil', 'utf-8-validate'],
    banner: { js: firstLine + BANNER + NO_FIELDS },
    loader: { '.wasm': 'dataurl' },
    plugins: [rawText, browserScript.esbuild, stableShapes],
    metafile: true,
    write: false,
  });
  // Renamed into place, so that a process starting meanwhile never reads half a file.
  const aside = `${root}${output}.${process.pid}.tmp`;
  await writeFile(aside, outputFiles[0].contents, { mode: firstLine ? 0o755 : 0o644 });
  await rename(aside, root + output);
  return Object.keys(metafile.inputs);
}

await mkdir(`${root}dist`, { recursive: true });
const [inputs] = await Promise.all([
  bundle('src/main.ts', 'dist/mashcache.mjs', '#!/usr/bin/env node\n'),
  bundle('src/index.ts', 'dist/index.mjs'),
  copyFile(`${root}src/api.d.ts`, `${root}dist/index.d.ts`),
]);
const licences = await licencesOf(root, inputs);
await writeFile(`${root}dist/THIRD-PARTY-LICENSES`, licences);
