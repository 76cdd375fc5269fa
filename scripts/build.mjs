import { copyFile, mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { embeddedScriptsForEsbuild } from './embedded-scripts.mjs';
import { licencesOf } from './licences.mjs';
import { buildPacked } from './pack.mjs';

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
if (parseInt(process.versions.node) < 26) {
  console.error('mashcache: needs Node 26 or later; this is ' + process.version);
  process.exit(1);
}`;

/** Imported late, but by every agent or every parent, and so not worth packing. */
const RESIDENT = ['multicast-dns/index.js', 'src/telemetry/broker/embedded.ts'];

async function bundle({ entries, resident, output, firstLine = '' }) {
  const embedded = [];
  const { text, inputs } = await buildPacked({
    absWorkingDir: root,
    entries,
    resident,
    bundle: true,
    minify: true,
    platform: 'node',
    target: 'node26',
    format: 'esm',
    // Optional native addons: leaving them out keeps one file for every architecture.
    external: ['cbor-extract', 'bufferutil', 'utf-8-validate'],
    // For the MQTT libraries, a copy of what Node has already loaded.
    alias: { 'readable-stream': 'node:stream' },
    banner: firstLine + BANNER,
    isProgram: firstLine !== '',
    loader: { '.wasm': 'dataurl' },
    plugins: [rawText, embeddedScriptsForEsbuild((files) => embedded.push(...files))],
  });
  // Renamed into place, so that a process starting meanwhile never reads half a file.
  const aside = `${root}${output}.${process.pid}.tmp`;
  await writeFile(aside, text, { mode: firstLine ? 0o755 : 0o644 });
  await rename(aside, root + output);
  return [...inputs, ...embedded];
}

await mkdir(`${root}dist`, { recursive: true });
const [inputs] = await Promise.all([
  bundle({
    // Cutting the program into chunks would otherwise lose the first import its place.
    entries: ['src/base/before-loading.ts', 'src/main.ts'],
    resident: ['src/supervisor.ts', ...RESIDENT],
    output: 'dist/mashcache.mjs',
    firstLine: '#!/usr/bin/env node\n',
  }),
  bundle({ entries: ['src/index.ts'], resident: RESIDENT, output: 'dist/index.mjs' }),
  copyFile(`${root}src/api.d.ts`, `${root}dist/index.d.ts`),
]);
const licences = await licencesOf(root, inputs);
await writeFile(`${root}dist/THIRD-PARTY-LICENSES`, licences);
