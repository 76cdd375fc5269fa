// Lets Node import the source, whose parameter properties and embedded files it cannot take alone.
import { readFileSync } from 'node:fs';
import { registerHooks } from 'node:module';
import { fileURLToPath } from 'node:url';
import { transformSync } from 'esbuild';
import { isEmbeddedScript, moduleFor } from './embedded-scripts.mjs';

function sourceOf(url) {
  const text = () => readFileSync(fileURLToPath(url), 'utf8');
  if (url.endsWith('?raw')) return `export default ${JSON.stringify(text())}`;
  if (isEmbeddedScript(url)) return moduleFor(fileURLToPath(url) + new URL(url).search);
  if (!url.endsWith('.ts')) return undefined;
  return transformSync(text(), { loader: 'ts', format: 'esm', target: 'node26' }).code;
}

registerHooks({
  load(url, context, next) {
    const source = sourceOf(url);
    if (source === undefined) return next(url, context);
    return { format: 'module', source, shortCircuit: true };
  },
});
