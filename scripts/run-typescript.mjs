// Runs a TypeScript file, which Node 20 cannot do alone: node scripts/run-typescript.mjs FILE [ARG]...
import { readFile } from 'node:fs/promises';
import { register } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import { isEmbeddedScript, moduleFor } from './embedded-scripts.mjs';

export async function load(url, context, next) {
  if (url.endsWith('?raw')) {
    const source = `export default ${JSON.stringify(await readFile(fileURLToPath(url), 'utf8'))}`;
    return { format: 'module', source, shortCircuit: true };
  }
  if (isEmbeddedScript(url)) {
    const source = moduleFor(fileURLToPath(url) + new URL(url).search);
    return { format: 'module', source, shortCircuit: true };
  }
  if (!url.endsWith('.ts')) return next(url, context);
  const { transform } = await import('esbuild');
  const text = await readFile(fileURLToPath(url), 'utf8');
  const { code } = await transform(text, { loader: 'ts', format: 'esm', target: 'node20' });
  return { format: 'module', source: code, shortCircuit: true };
}

// Node loads this file a second time, on another thread, for its `load` hook.
if (isMainThread) {
  register(import.meta.url);
  process.argv.splice(1, 1);
  await import(pathToFileURL(process.argv[1]).href);
}
